/** What `gradNest` and `grad` take, give and refuse. */
import { describe, expect, it } from 'vitest';
import { compileNest, gradNest, gradNestAsync, sum, toArray } from '../../runtime/index.ts';
import { MockMedium } from '../support/mock-store.ts';
import { seededRandom } from '../support/random.ts';
import { dense, firstMismatch } from './support.ts';

const JS = { backend: 'js' };
const dot = ({ x, w }) => x * w;

function specOf(output = {}, inputs = {}) {
  return {
    inputs: { x: [[1, 2], 'i'], w: [[3, 4], 'i'], ...inputs },
    outputs: { y: { index: 'i', ...output } },
  };
}

it('gives the gradients by floats and scalars, in the precision of the nest', () => {
  const inputs = { x: [Float32Array.of(1, 2), 'i'], w: [Uint8Array.of(3, 4), 'i'], unused: 1, sum };
  const gradients = gradNest(specOf({}, inputs), dot, { y: [1, 10] }, JS);
  expect(Object.keys(gradients)).toEqual(['x', 'unused']);
  expect(gradients.x.data).toEqual(Float32Array.of(3, 40));
  expect(gradients.unused).toBe(0);
});

it('gives each element of a broadcast or half-precision input a gradient of its own', () => {
  const inputs = {
    x: [{ data: [5], shape: [2], stride: [0] }, 'i'],
    w: [{ data: Uint16Array.of(0x3c00, 0x4000), shape: [2], dtype: 'float16' }, 'i'],
  };
  const { x, w } = gradNest(specOf({}, inputs), dot, { y: 1 }, JS);
  expect([toArray(x), toArray(w)]).toEqual([
    [1, 2],
    [5, 5],
  ]);
});

it('writes to no into, and adds to no counts', () => {
  const output = {
    into: Float64Array.of(7, 7),
    accumulate: true,
    counts: { tiny: 0 },
    finish: (total) => total * total,
  };
  expect(toArray(gradNest(specOf(output), dot, { y: 1 }, JS).x)).toEqual([60, 120]);
  expect([...output.into, output.counts.tiny]).toEqual([7, 7, 0]);
});

it('leaves out positions, and any output whose seed is 0', () => {
  const outputs = {
    y: { index: '' },
    at: { index: '', reduce: 'argmax' },
    own: { index: '', reduce: { init: 0, combine: Math.max } },
  };
  const { x } = gradNest(
    { ...specOf(), outputs },
    ({ x, w }) => ({ y: x * w, at: x, own: x }),
    { y: 1, own: 0 },
    JS,
  );
  expect(toArray(x)).toEqual([3, 4]);
});

it('follows a captured number, and a helper that is replaced', () => {
  let gain = 2;
  const { grad } = compileNest(specOf({}, { f: (t) => t }), ({ x, f }) => gain * f(x), JS);
  const byX = (arrays) => toArray(grad({ y: 1 }, arrays, { wrt: ['x'] }).x);
  expect(byX()).toEqual([2, 2]);
  gain = 3;
  expect(byX()).toEqual([3, 3]);
  expect(byX({ f: (t) => t * t })).toEqual([6, 12]);
});

it("takes a compiled nest's gradient at other arrays, of any size", async () => {
  const nest = compileNest(specOf({ index: '', reduce: 'mean' }), dot, JS);
  expect(toArray(nest.grad({ y: 2 }, { w: [5, 6] }).x)).toEqual([5, 6]);
  expect(toArray((await nest.gradAsync({ y: 4 }, { x: [0, 0, 0, 0], w: [1, 2, 3, 4] })).x)).toEqual([
    1, 2, 3, 4,
  ]);
  expect(toArray(nest.grad({ y: 2 }).x)).toEqual([3, 4]);
});

it('reports progress that rises to 1, and can be aborted', async () => {
  const square = dense([150, 150], () => 1);
  const spec = { inputs: { x: [square, 'i,k'], w: [square, 'k,j'] }, outputs: { y: { index: 'i,j' } } };
  const fractions = [];
  await gradNestAsync(spec, dot, { y: square }, { ...JS, onProgress: (done) => fractions.push(done) });
  expect(fractions.length).toBeGreaterThan(2);
  expect(fractions).toEqual([...new Set(fractions)].sort((a, b) => a - b));
  expect(fractions.at(-1)).toBe(1);

  const controller = new AbortController();
  const options = {
    ...JS,
    signal: controller.signal,
    onProgress: () => controller.abort(new Error('enough')),
  };
  await expect(gradNestAsync(spec, dot, { y: square }, options)).rejects.toThrow('enough');
});

it('reads inputs and seeds that are not in memory', () => {
  const { next } = seededRandom(1);
  const [x, w, y] = [
    [41, 6],
    [3, 6, 5],
    [21, 5],
  ].map((shape) => dense(shape, next));
  const spec = (x) => ({
    inputs: { x: [x, '2*h+r-1,c', { pad: 0 }], w: [w, 'r,c,k'] },
    outputs: { y: { index: 'h,k' } },
    loops: { h: 21 },
  });
  const medium = new MockMedium();
  const gradients = gradNest(spec(medium.store(x)), dot, { y: medium.store(y) }, { ...JS, memory: 2048 });
  expect(firstMismatch(spec(x), dot, { y }, gradients, next)).toBeUndefined();
});

describe('refuses', () => {
  const outputsOf = (outputs) => ({ ...specOf(), outputs });
  const large = new Function(`return ({ x }) => { ${'x = x * x + x;'.repeat(590)} return x; }`)();
  const manyLoops = Object.fromEntries(Array.from({ length: 31 }, (_, loop) => [`n${loop}`, 1]));
  // prettier-ignore
  it.each([
    ['UNSUPPORTED', "Output 'y' has no gradient: argmin gives a position", specOf({ index: '', reduce: 'argmin' }), dot, { y: 1 }],
    ['UNSUPPORTED', "Output 'y' has no gradient: argmax", specOf({ index: '', reduce: 'argmax' }), dot, {}],
    ['UNSUPPORTED', "Output 'y' has no gradient: it reduces with a combine", specOf({ reduce: { init: 0, combine: Math.max } }), dot, { y: 1 }],
    ['UNSUPPORTED', "Output 'y' has no gradient: it is rounded to uint8", specOf({ dtype: 'uint8' }), dot, { y: 1 }],
    ['UNSUPPORTED', "no gradient by 'w', which holds int8", specOf({}, { w: [Int8Array.of(1, 2), 'i'] }), dot, { y: 1 }, { wrt: ['w'] }],
    ['UNSUPPORTED', "Backend 'webgpu' computes no gradients", specOf(), dot, { y: 1 }, { backend: 'webgpu' }],
    ['NOT_COMPILABLE', 'Math.random()', specOf(), ({ x }) => x * Math.random(), { y: 1 }],
    ['LIMIT_EXCEEDED', "The callback's gradient goes past the limit", specOf(), large, { y: 1 }],
    ['LIMIT_EXCEEDED', 'loops in a gradient', { ...specOf({}, { x: [[Array(9).fill(1), Array(9).fill(1)], 'i,:'], sum }), loops: manyLoops }, ({ x, sum }) => sum(x), { y: 1 }],
    ['BAD_SPEC', 'The nest has no outputs', outputsOf({}), dot, {}],
    ['BAD_SPEC', "Output 'y' has no seed", specOf(), dot, {}],
    ['BAD_SPEC', "seed for 'z', which is no output. Use y", specOf(), dot, { y: 1, z: 1 }],
    ['BAD_SPEC', 'by name: { y: seed }', specOf(), dot, { data: [1, 1], shape: [2] }],
    ['BAD_SPEC', 'The seeds are undefined', specOf(), dot, undefined],
    ['BAD_ARRAY', "The seed of 'y'", specOf(), dot, { y: 'ones' }],
    ['SHAPE_MISMATCH', "The seed of 'y' has shape [3], but that output has [2]", specOf(), dot, { y: [1, 1, 1] }],
    ['OUT_OF_BOUNDS', "Input 'w' has 3 at [0]", specOf({}, { x: [[1, 2], '[w]'] }), dot, { y: 1 }],
    ['BAD_OPTION', "wrt names 'v', which is not an input. Use x, w", specOf(), dot, { y: 1 }, { wrt: ['v'] }],
    ['BAD_OPTION', "wrt names 'sum', which is a function", specOf({}, { sum }), dot, { y: 1 }, { wrt: ['sum'] }],
    ['BAD_OPTION', "Option wrt is 'x'", specOf(), dot, { y: 1 }, { wrt: 'x' }],
  ])('with %s: %s', (code, words, spec, fn, seeds, options) => {
    const refusal = expect.objectContaining({ name: 'NestError', code, message: expect.stringContaining(words) });
    expect(() => gradNest(spec, fn, seeds, { ...JS, ...options })).toThrow(refusal);
  });
});
