/** Gradients against PyTorch's, run by the system's Python in f64. */
import { execFileSync } from 'node:child_process';
import { beforeAll, describe, expect, it } from 'vitest';
import { gradNest, sum } from '../../runtime/index.ts';
import { dense, elementsOf } from '../gradient/support.ts';
import { CPU_BACKENDS } from '../support/backends.ts';
import { seededRandom } from '../support/random.ts';

const PROGRAM = `
import json, sys
import torch
import torch.nn.functional as F

def gradients(expression, arrays):
    scope = {name: torch.tensor(array['data'], dtype=torch.float64).reshape(array['shape']) for name, array in arrays.items()}
    seed = scope.pop('seed')
    inputs = [tensor.requires_grad_() for tensor in scope.values()]
    found = torch.autograd.grad(eval(expression, {'torch': torch, 'F': F, **scope}), inputs, seed)
    return {name: gradient.flatten().tolist() for name, gradient in zip(scope, found)}

json.dump([gradients(*call) for call in json.load(sys.stdin)], sys.stdout)
`;

const product = ({ x, w }) => x * w;
const attend = ({ q, k, v, scale, sum }) => [scale * sum(q, (x, d) => x * k[d]), v];
const ATTENTION = {
  q: [[2, 70, 24], 'h,i,:'],
  k: [[2, 70, 24], 'h,j,:'],
  v: [[2, 70, 20], 'h,j,e'],
  scale: [[]],
};
const ATTENDED = [[2, 70, 20], { index: 'h,i,e', reduce: 'softmax' }];

/** Each array is a shape with the rest of its entry. One with no index is a scalar. */
// prettier-ignore
const CASES = {
  'a product': { torch: 'x @ w', arrays: { x: [[67, 131], 'i,k'], w: [[131, 45], 'k,j'] }, y: [[67, 45], { index: 'i,j' }], fn: product },
  'a convolution with a bias and a ReLU': {
    torch: 'F.relu(F.conv2d(x, w, b, padding=1))',
    arrays: { x: [[2, 5, 14, 13], 'n,c,h+r-1,v+s-1', { pad: 0 }], w: [[9, 5, 3, 3], 'k,c,r,s'], b: [[9], 'k'] },
    y: [[2, 9, 14, 13], { index: 'n,k,h,v', finish: (total, { b }) => Math.max(total + b, 0) }], fn: product,
  },
  'a strided and dilated convolution': {
    torch: 'F.conv2d(x, w, stride=(2, 3), padding=(2, 1), dilation=(1, 2))',
    arrays: { x: [[2, 4, 17, 20], 'n,c,2*h+r-2,3*v+2*s-1', { pad: 0 }], w: [[7, 4, 5, 4], 'k,c,r,s'] },
    y: [[2, 7, 9, 6], { index: 'n,k,h,v' }], fn: product,
  },
  'a convolution of a reflected image': {
    torch: "F.conv2d(F.pad(x, (2, 2, 2, 2), 'reflect'), w)",
    arrays: { x: [[1, 3, 9, 11], 'n,c,h+r-2,v+s-2', { pad: 'reflect' }], w: [[4, 3, 5, 5], 'k,c,r,s'] },
    y: [[1, 4, 9, 11], { index: 'n,k,h,v' }], fn: product,
  },
  'a deep convolution of small images, whose window is peeled': {
    torch: 'F.conv2d(x.permute(0, 3, 1, 2), w).permute(0, 2, 3, 1)',
    arrays: { x: [[64, 6, 6, 64], 'n,h+r,v+s,c'], w: [[64, 64, 3, 3], 'k,c,r,s'] },
    y: [[64, 4, 4, 64], { index: 'n,h,v,k' }], fn: product,
  },
  'max pooling': {
    torch: 'F.max_pool2d(x, 3, 2, 1)', arrays: { x: [[2, 3, 12, 12], 'n,c,2*h+r-1,2*v+s-1', { pad: -Infinity }] },
    y: [[2, 3, 6, 6], { index: 'n,c,h,v', reduce: 'max' }], loops: { r: 3, s: 3 }, fn: ({ x }) => x,
  },
  attention: { torch: 'torch.softmax(scale * q @ k.transpose(1, 2), -1) @ v', arrays: ATTENTION, y: ATTENDED, fn: attend },
  'causal attention': {
    torch: "torch.softmax(scale * q @ k.transpose(1, 2) + torch.full((70, 70), -float('inf')).triu(1), -1) @ v",
    arrays: ATTENTION, y: ATTENDED, where: 'j <= i', fn: attend,
  },
  'a layer norm': {
    torch: 'F.layer_norm(x, (48,), w)', arrays: { x: [[30, 48], 'i,:'], w: [[48], 'j'] }, y: [[30, 48], { index: 'i,j' }],
    fn: ({ x, w, sum }, { j }) => {
      const mean = sum(x) / x.length;
      return (w * (x[j] - mean)) / Math.sqrt(sum(x, (e) => (e - mean) ** 2) / x.length + 1e-5);
    },
  },
};

const { next } = seededRandom(1);
const filled = (shape) => dense(shape, () => Math.fround(2 * next() - 1), Array);
const mapValues = (record, change) =>
  Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value, name)]));
const DATA = mapValues(CASES, ({ arrays, y }) =>
  mapValues({ ...arrays, seed: y }, ([shape]) => filled(shape)),
);

let expected;
beforeAll(() => {
  const input = JSON.stringify(Object.entries(CASES).map(([name, { torch }]) => [torch, DATA[name]]));
  expected = JSON.parse(execFileSync('/usr/bin/python3', ['-c', PROGRAM], { input, maxBuffer: 2 ** 28 }));
});

describe.each([...CPU_BACKENDS.map((backend) => [backend, 'f64', 1e-12]), ['jit', 'f32', 1e-5]])(
  'On %s in %s',
  (backend, precision, tolerance) => {
    it.each(Object.keys(CASES))("%s has PyTorch's gradients", (name) => {
      const {
        arrays,
        y: [shape, output],
        loops,
        where,
        fn,
      } = CASES[name];
      const data = DATA[name];
      const inputs = mapValues(arrays, ([, ...rest], input) =>
        rest.length > 0 ? [data[input], ...rest] : data[input].data[0],
      );
      const spec = { inputs: { ...inputs, sum }, outputs: { y: { ...output, shape } }, loops, where };
      const gradients = gradNest(spec, fn, { y: data.seed }, { backend, precision, threads: 2 });
      for (const [input, wanted] of Object.entries(expected[Object.keys(CASES).indexOf(name)])) {
        const found = elementsOf(gradients[input]);
        const largest = (values) => values.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
        expect(found.length).toBe(wanted.length);
        expect(largest(found.map((value, at) => value - wanted[at])) / largest(wanted), input).toBeLessThan(
          tolerance,
        );
      }
    });
  },
);
