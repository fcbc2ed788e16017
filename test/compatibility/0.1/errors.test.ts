/** The code of each refusal. `environment.test.ts` has the two that need a backend to be missing or to fail. */
import { asNdarray, compileNest, NestError, runNest, runNestAsync, runUntiled, zeros } from 'nestile';
import { conv2d, dense, einsum, knn, matmul, pairwiseDistances } from 'nestile/kernels';
import { NestError as PlanError, simulateCache, solveTiling, splitNest } from 'nestile/plan';
import { expect, test } from 'vitest';
import { multiply, productOf, sample, thrownBy } from './helpers.ts';

const A = sample([2, 3]);
const PRODUCT = productOf(A, sample([3, 2]));
const TILING = { loops: { i: 8, j: 8 }, arrays: { A: ['i', 'j'] }, M: 16 };
const one = () => 1;

const nestOf = (x, y, rest) => ({ inputs: { x }, outputs: { y }, ...rest });
const shared = new Float64Array(2);

test('NestError is one class of Error, with a code', () => {
  const cause = new Error('the cause');
  const error = new NestError('BAD_SPEC', 'the message', { cause });
  expect(error).toBeInstanceOf(Error);
  expect([error.name, error.code, error.message, error.cause]).toEqual([
    'NestError',
    'BAD_SPEC',
    'the message',
    cause,
  ]);
  expect(PlanError).toBe(NestError);
});

test.each([
  ['BAD_SPEC', 'no spec', null],
  ['BAD_SPEC', 'an unknown field', { ...PRODUCT, nonsense: 1 }],
  ['BAD_SPEC', 'an unknown reducer', nestOf([A, 'i,j'], { index: 'i', reduce: 'nonsense' })],
  ['BAD_INDEX', 'an unreadable index', nestOf([A, 'i,#'], { index: 'i' })],
  ['BAD_INDEX', 'a diagonal output', nestOf([A, 'i,j'], { index: 'i,i' })],
  ['BAD_ARRAY', 'a string as data', nestOf([{ data: 'ab', shape: [2] }, 'i'], { index: 'i' })],
  ['SHAPE_MISMATCH', 'two bounds for a loop', productOf(A, A)],
  ['SHAPE_MISMATCH', 'loops against a shape', { ...PRODUCT, loops: { k: 4 } }],
  ['UNBOUND_LOOP', 'a loop with no bound', nestOf([A, 'i,j'], { index: 'z' })],
  [
    'OUT_OF_BOUNDS',
    'a view past its data',
    nestOf([{ data: [1, 2], shape: [3], stride: [1] }, 'i'], { index: 'i' }),
  ],
  ['OUT_OF_BOUNDS', 'a read with no pad', nestOf([[1, 2], 'i+1'], { index: 'i' }, { loops: { i: 2 } })],
  [
    'OUTPUT_OVERLAP',
    'outputs in one array',
    { outputs: { p: { index: 'i', into: shared }, q: { index: 'i', into: shared } } },
  ],
  [
    'OUTPUT_OVERLAP',
    'a zero stride',
    { outputs: { p: { index: 'i', into: { data: shared, shape: [2], stride: [0] } } } },
  ],
  ['EMPTY_REDUCTION', 'the argmin of nothing', nestOf([[], 'i'], { index: '', reduce: 'argmin' })],
  ['SHAPE_MISMATCH', 'too few to rank', nestOf([[1, 2], 'i'], { index: '', reduce: { largest: 3 } })],
  ['LIMIT_EXCEEDED', '2^60 iterations', { outputs: { y: { index: '' } }, loops: { i: 2 ** 30, j: 2 ** 30 } }],
])('%s from every entry, for %s', async (code, _, spec) => {
  const rejection = await runNestAsync(spec, one).catch((error) => error);
  const thrown = [runNest, compileNest, runUntiled].map((entry) => thrownBy(() => entry(spec, one)));
  for (const error of [rejection, ...thrown]) {
    expect(error).toBeInstanceOf(NestError);
    expect(error.code).toBe(code);
  }
});

test.each([
  ['BAD_OPTION', 'an unknown option', () => runNest(PRODUCT, multiply, { nonsense: 1 })],
  ['BAD_OPTION', 'an unknown backend', () => runNest(PRODUCT, multiply, { backend: 'nonsense' })],
  ['BAD_OPTION', 'negative threads', () => runNest(PRODUCT, multiply, { threads: -1 })],
  ['BAD_OPTION', 'a tile for no loop', () => runNest(PRODUCT, multiply, { tile: { z: 4 } })],
  ['BAD_OPTION', 'a synchronous GPU run', () => runNest(PRODUCT, multiply, { backend: 'webgpu' })],
  ['BAD_RESULT', 'a string as a result', () => runNest(PRODUCT, () => 'text', { backend: 'js' })],
  [
    'NOT_COMPILABLE',
    'random numbers on wasm',
    () => runNest(PRODUCT, () => Math.random(), { backend: 'wasm' }),
  ],
  ['UNSUPPORTED', 'f64 on webgpu', () => compileNest(PRODUCT, multiply, { backend: 'webgpu' })],
  ['UNSUPPORTED', 'f64 on gpu.js', () => compileNest(PRODUCT, multiply, { backend: 'gpu.js' })],
  ['BAD_ARRAY', 'zeros of a negative length', () => zeros([-1])],
  ['BAD_ARRAY', 'asNdarray of null', () => asNdarray(null)],
  ['SHAPE_MISMATCH', 'matmul of unequal inner lengths', () => matmul(A, A)],
  ['SHAPE_MISMATCH', 'dense with too many biases', () => dense(A, A, { bias: [1, 2, 3] })],
  ['BAD_INDEX', 'unreadable subscripts', () => einsum('i#->i', A)],
  ['BAD_OPTION', "a kernel's unknown option", () => dense(A, A, { nonsense: 1 })],
  ['BAD_OPTION', 'an unknown activation', () => dense(A, A, { activation: 'nonsense' })],
  ['BAD_OPTION', 'an unknown metric', () => pairwiseDistances(A, A, { metric: 'nonsense' })],
  ['BAD_OPTION', 'a stride of 0', () => conv2d(sample([1, 2, 2, 1]), sample([1, 1, 1, 1]), { stride: 0 })],
  ['SHAPE_MISMATCH', 'more neighbours than points', () => knn(A, A, 3)],
  ['UNBOUND_LOOP', 'a tiling with an unknown loop', () => solveTiling({ ...TILING, arrays: { A: ['z'] } })],
  ['BAD_SPEC', 'a split among no processors', () => splitNest(TILING, 0)],
  [
    'LIMIT_EXCEEDED',
    'a simulation of 2^50 accesses',
    () => simulateCache({ ...TILING, loops: { i: 2 ** 25, j: 2 ** 25 } }),
  ],
])('%s for %s', (code, _, call) => {
  const error = thrownBy(call);
  expect(error).toBeInstanceOf(NestError);
  expect(error.code).toBe(code);
});

test('OUT_OF_BOUNDS for a buffer that was detached', () => {
  const x = Float64Array.of(1, 2);
  const nest = compileNest(nestOf([x, 'i'], { index: '' }), ({ x }) => x, { backend: 'wasm' });
  structuredClone(x.buffer, { transfer: [x.buffer] });
  expect(thrownBy(() => nest.run())?.code).toBe('OUT_OF_BOUNDS');
});

test('a refusal writes nothing', () => {
  const into = Float64Array.of(7, 7);
  const spec = nestOf([[1, 2], 'i+1'], { index: 'i', into });
  expect(thrownBy(() => runNest(spec, ({ x }) => x))?.code).toBe('OUT_OF_BOUNDS');
  expect([...into]).toEqual([7, 7]);
});

test('what a callback throws reaches the caller', () => {
  const error = new RangeError('from the callback');
  const fail = () => {
    throw error;
  };
  expect(thrownBy(() => runNest(PRODUCT, fail))).toBe(error);
});
