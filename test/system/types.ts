/** Compiled against the installed package, and never run. Each marked line must be a type error. */
import type { NdArray } from 'ndarray';
import {
  type CompiledNest,
  compileNest,
  type Data,
  gradNest,
  type NestArray,
  type RunOptions,
  runNest,
  runNestAsync,
  runUntiled,
  sum,
  toArray,
  zeros,
} from 'nestile';
import { createNpy, type FileArray, openNpy, openSafetensors, readNpy, writeNpy } from 'nestile/io';
import {
  dense,
  denseAsync,
  einsum,
  einsumAsync,
  joinAsync,
  type KernelOptions,
  knn,
  knnAsync,
  matmul,
  matmulAsync,
  preparePoints,
  prepareWeights,
} from 'nestile/kernels';
import { connect, type DistributedArray } from 'nestile/mpi';

const A = { data: new Float32Array(4), shape: [2, 2] };
const into = new Float64Array(2);
const spec = { inputs: { a: [A, 'i,k'], b: [A, 'k,j'] }, outputs: { c: { index: 'i,j' } } } as const;

const results = runNest(
  {
    inputs: { a: [A, 'i,k'], row: [A, 'i,:'], scale: 2 },
    outputs: {
      sum: { index: 'i', into, finish: (value, { row, scale }) => value * scale + row[0] },
      top: { index: 'i', reduce: { largest: 2 } },
      any: { index: '', reduce: { init: 0, combine: (p, q) => Math.max(p, q) } },
    },
  },
  ({ a, row }, at) => ({ sum: a * row.length, top: a + at.k, any: a > 0 }),
);
export const inferred: [Float64Array, Int32Array, number[]] = [
  results.sum,
  results.top.indices.data,
  results.any.shape,
];

// @ts-expect-error a misspelt input
runNest(spec, ({ a, bb }) => a * bb);
// @ts-expect-error a misspelt output
export const { d } = runNest(spec, ({ a, b }) => a * b);
// @ts-expect-error a misspelt replacement
compileNest(spec, ({ a, b }) => a * b).run({ aa: A });
runNest(
  // @ts-expect-error a misspelt input of finish
  { inputs: { a: [A, 'i,k'] }, outputs: { y: { index: 'i,k', finish: (v, { aa }) => v + aa } } },
  ({ a }) => a,
);
// @ts-expect-error a row used as a number
runNest({ inputs: { row: [A, 'i,:'] }, outputs: { y: { index: 'i' } } }, ({ row }) => row * 2);
// @ts-expect-error one number for two outputs
runNest({ inputs: { a: [A, 'i,k'] }, outputs: { p: { index: 'i' }, q: { index: 'k' } } }, ({ a }) => a);
// @ts-expect-error a reducer that does not exist
runNest({ inputs: { a: [A, 'i,k'] }, outputs: { y: { index: 'i', reduce: 'median' } } }, ({ a }) => a);

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
/** `holds<Float32Array>()(array)` compiles only if that is exactly the type of the array's data. */
declare function holds<Wanted>(): <Found>(
  array: { data: Found } & (Same<Found, Wanted> extends true ? unknown : never),
) => void;
const [f32, f64, int32, anyData] = [
  holds<Float32Array>(),
  holds<Float64Array>(),
  holds<Int32Array>(),
  holds<Data>(),
];

const [wide, bytes, halves] = [zeros([2, 2]), zeros([2, 2], 'uint8'), zeros([2, 2], 'uint16')];
declare const unknownArray: NestArray;
declare const unknownOptions: RunOptions;
const multiply = ({ a, b }: { a: number; b: number }) => a * b;

// The elements of a nest's results.
f32(runNest(spec, multiply).c);
f32(runUntiled(spec, multiply).c);
f32(compileNest(spec, multiply).run().c);
f64(runNest(spec, multiply, { precision: 'f64' }).c);
anyData(runNest(spec, multiply, unknownOptions).c);
anyData(compileNest(spec, multiply).run({ a: wide }).c);
void runNestAsync(spec, multiply).then(({ c }) => f32(c));
f64(results.any);
f64(results.top.values);
const typed = runNest(
  {
    inputs: { a: [A, 'i,k'], b: [bytes, 'i,k'] },
    outputs: {
      real: { index: 'i' },
      where: { index: 'i', reduce: 'argmin' },
      byte: { index: 'i', dtype: 'uint8' },
    },
  },
  ({ a, b }) => ({ real: a, where: b, byte: a }),
);
f32(typed.real);
int32(typed.where);
holds<Uint8Array>()(typed.byte);
// @ts-expect-error the helper itself can fail
f64(typed.real);

// The elements of a kernel's.
f32(matmul(A, A));
f32(matmul(A, bytes));
f32(matmul([new Float32Array(2)], A));
f32(matmul(wide, wide, { precision: 'f32' }));
f64(matmul(A, wide));
f64(matmul(bytes, bytes));
f64(matmul(A, [[1], [2]]));
f64(matmul(unknownArray, wide));
anyData(matmul(halves, bytes));
anyData(matmul(unknownArray, A));
f32(dense(A, prepareWeights(A), { bias: new Float32Array(2), activation: (t) => t * t }));
f64(dense(A, prepareWeights(wide)));
f64(dense(A, A, { bias: [1, 2] }));
f32(einsum('ij,jk,', A, A, 2));
f64(einsum('ij,jk', A, A, { precision: 'f64' }));
f32(knn(new Float32Array(2), A, 1, { metric: (a, b) => a[0] - b[0] }).distances);
int32(knn(A, A, 1).indices);
f32(knn(A, preparePoints(A, { metric: 'cosine' }), 1).distances);
f64(knn(A, preparePoints(wide), 1).distances);
f32(
  runNest(
    { inputs: { a: [A, 'i,:'], b: [A, 'j,:'], sum }, outputs: { y: { index: 'i,j' } } },
    ({ a, b, sum }) => sum(a, (x, d) => x * b[d]) + sum(b),
  ).y,
);
export async function twins() {
  f32(await matmulAsync(A, A, { onProgress: (fraction) => fraction.toFixed() }));
  f32(await einsumAsync('ij,jk', A, A, { backend: 'webgpu' }));
  f32((await knnAsync(A, A, 1)).distances);
  int32(await joinAsync(A, A, (a, b) => a[0] < b[0]));
  const filled: Float64Array = await matmulAsync(A, [1, 2], { into });
  return filled;
}
// @ts-expect-error a result is not whatever its variable is
export const text: string = matmul(A, A);
// @ts-expect-error not even where its elements are unknown
export const count: number = einsum('ij', unknownArray);
// @ts-expect-error a misspelt option
matmul(A, A, { thread: 2 });
// @ts-expect-error an option of another kernel
matmul(A, A, { bias: into });
// @ts-expect-error an option of the twin
matmul(A, A, { onProgress() {} });
// @ts-expect-error separate rows cannot be filled
matmul(A, A, { into: [[0]] });

// Programs that say more than the types can tell.
export const asserted: NdArray<Float32Array> = matmul(unknownArray, unknownArray);
export const contracted: NdArray<Float32Array> = einsum('ij', unknownArray, {});
export const explicit = matmul<NdArray<Float32Array>>(A, A);
export function forwarding<Into>(options: KernelOptions<Into>): Into {
  return matmul(A, A, options);
}
// A library that emits declarations must be able to write these types down.
export const reexported = {
  matmul,
  denseAsync,
  einsum,
  knn,
  joinAsync,
  prepareWeights,
  runNest,
  nest: compileNest(spec, multiply),
  weights: prepareWeights(A),
  points: preparePoints(A),
  result: matmul(unknownArray, A),
  neighbours: knn(A, A, 1),
};
export const generic = <Elements extends Data>(array: NdArray<Elements>): [NdArray<Data>, number] => [
  matmul(array, array),
  matmul(array, array).get(0, 0) + 1,
];
export const rows: number[][] = toArray(matmul(A, A));

// The names of loops, and the fields of an output.
runNest(
  {
    inputs: { x: [A, '2 * h + r - 1, 0'] },
    outputs: { y: { index: 'h,n' } },
    loops: { h: 1, r: 2, n: 3, spare: 2 },
  },
  ({ x }, { h, r, n, spare }) => x + h + r + n + spare,
);
// @ts-expect-error a misspelt loop
runNest(spec, ({ a }, at) => a * at.z);
// @ts-expect-error a misspelt loop, among declared ones
runNest({ loops: { i: 2 } }, (_, { j }) => j);
export const anyLoop = (index: string) => runNest({ inputs: { a: [A, index] } }, (_, at) => at.z);
// @ts-expect-error a misspelt field
runNest({ inputs: { a: [A, 'i,k'] }, outputs: { y: { index: 'i', reduse: 'min' } } }, ({ a }) => a);
// @ts-expect-error the index first
runNest({ inputs: { a: ['i,k', A] }, outputs: { y: { index: 'i' } } }, () => 1);

// A spec in a variable, without `as const`.
const widened = {
  inputs: { a: [A, 'i,k'], row: [A, 'i,:'], padded: [A, 'i,k+1', { pad: 0 }] },
  outputs: { y: { index: 'i', reduce: 'min', dtype: 'float32' }, z: { index: 'k' } },
};
runNest(widened, ({ a, row, padded }, at) => ({ y: a * row[0], z: padded + at.k })).y.get(0);
const product = { inputs: { a: [A, 'i,k'], b: [A, 'k,j'] }, outputs: { c: { index: 'i,j' } } };
f32(runNest(product, ({ a, b }) => a * b).c);
// @ts-expect-error its inputs' names are still checked
runNest(product, ({ aa }) => aa);

// Lookups, where, pad modes and means.
const ids = Int32Array.of(1, 0);
const embedding = {
  inputs: { row: [A, '[ids],:'], e: [A, '[ ids ], d', { pad: 0 }], ids: [ids, 't'] },
  outputs: { y: { index: 't,d', reduce: 'mean' } },
} as const;
f32(runNest(embedding, ({ row, e, ids }, { t, d }) => row[ids] + e + t + d).y);
// @ts-expect-error a key is not a loop
runNest(embedding, (_, at) => at.ids);
const grouped = compileNest(
  {
    inputs: { x: [A, 'i,k'], row: [ids, 'i'], column: [[0, 1], 'k'] },
    outputs: {
      total: { index: '[row],[column]', shape: [2, 2] },
      first: { index: '[row]', shape: [2], reduce: 'argmin' },
    },
  },
  ({ x }) => ({ total: x, first: x }),
);
f32(grouped.run().total);
int32(grouped.run().first);
f64(runNest({ inputs: { key: [into, 'i'] }, outputs: { n: { index: '[key]', shape: [9] } } }, () => 1).n);
f64(runNest({ inputs: { key: [A, 'i,k'] }, outputs: { n: { index: '[key]', shape: [9] } } }, () => 1).n);
f64(runNest({ inputs: { x: [A, 'i,k'], ids: [ids, 'i'] }, outputs: { y: { index: 'i' } } }, ({ x }) => x).y);
f32(runNest({ ...spec, where: 'j <= i' }, multiply).c);
f32(runNest({ ...spec, where: ['j <= i', '0 <= i - k < 8'] as const }, multiply).c);
runNest({ inputs: { x: [A, 'i-1,k', { pad: 'reflect' }] }, loops: { i: 4 } }, ({ x }) => x);
const mirrored = { inputs: { x: [A, 'i,k+1', { pad: 'wrap' }] }, outputs: { y: { index: 'i' } } };
f32(runNest(mirrored, ({ x }) => x).y);
// @ts-expect-error a pad mode that does not exist
runNest({ inputs: { x: [A, 'i-1,k', { pad: 'mirror' }] }, loops: { i: 4 } }, () => 1);
// @ts-expect-error a function as where
runNest({ ...spec, where: () => true }, multiply);
// @ts-expect-error a number as a shape
runNest({ inputs: { key: [ids, 'i'] }, outputs: { n: { index: '[key]', shape: 9 } } }, () => 1);

// Functions, images and nested arrays as inputs.
const image = { data: new Uint8ClampedArray(4), width: 1, height: 1 };
const clamp = (t: number, most: number) => Math.min(t, most);
runNest(
  {
    inputs: { x: [image, 'h,w,c'], m: [[[1, 2, 3, 4]], 'h,c'], clamp, half: (t: number) => t / 2 },
    outputs: { y: { index: 'h,w,c', into: image, finish: (sum, { clamp }) => clamp(sum, 255) } },
  },
  ({ x, m, half }) => half(x * m),
).y.width.toFixed();
// @ts-expect-error a helper keeps its own type
runNest({ inputs: { x: [A, 'i,k'], clamp }, outputs: { y: { index: 'i' } } }, ({ x, clamp }) => clamp(x));

// File arrays.
const file = createNpy('c.npy', [2, 2], 'float32');
const overFiles = {
  inputs: {
    a: [openNpy('a.npy'), 'i,k'],
    b: [openSafetensors('b.safetensors').weight.transpose(1, 0), 'k,j'],
  },
  outputs: { c: { index: 'i,j', into: file } },
} as const;
export const filled: FileArray<'float32'>[] = [
  runNest(overFiles, multiply, { memory: 2 ** 20, block: { i: 1 } }).c,
  matmul(openNpy('a.npy'), A, { into: file, memory: 2 ** 20 }),
  knn(file, file, 2, { into: { distances: file, indices: createNpy('i.npy', [2, 2], 'int32') } }).distances,
];
f32(matmul(file, A));
f64(matmul(createNpy('d.npy', [2, 2]), A));
anyData(matmul(openNpy('a.npy'), A));
writeNpy('copy.npy', readNpy('a.npy'));
writeNpy('copy.npy', file);
// @ts-expect-error a type that cannot be written
createNpy('c.npy', [2], 'int64');

// Tuples.
export const tuples: NdArray<Float32Array> = runNest(
  {
    inputs: { a: [A, 'i,k'] },
    outputs: {
      spread: {
        index: 'i',
        reduce: {
          init: [Infinity, -Infinity],
          combine: (a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])],
        },
        finish: ([least, greatest]) => greatest - least,
      },
      total: { index: 'i', reduce: { init: 0, combine: (a, b) => a + b }, finish: (total) => total / 2 },
      attended: { index: 'i', reduce: 'softmax' },
    },
  },
  ({ a }, { k }) => ({ spread: [a, a], total: a, attended: [a, k] }),
).spread;
// @ts-expect-error a softmax takes a score and a value
runNest({ inputs: { a: [A, 'i,k'] }, outputs: { y: { index: 'i', reduce: 'softmax' } } }, ({ a }) => a);

// Ranks.
const world = connect();
export const onRanks: [FileArray<'float32'>, DistributedArray] = [
  world.runNest(overFiles, ({ a, b }) => a * b).c,
  world.runNest({ inputs: { a: [world.fromRoot(A), 'i,k'] }, outputs: { y: { index: 'i' } } }, ({ a }) => a)
    .y,
];
// @ts-expect-error only rank 0 is given the array
world.gather(onRanks[1]).get(0);
// @ts-expect-error a misspelt input, on ranks
world.runNest(spec, ({ aa }) => aa);

const gradients = gradNest(
  {
    inputs: { a: [A, 'i,k'], counts: [new Uint8Array(2), 'k'], scale: 2, sum },
    outputs: { y: { index: 'i' } },
  },
  ({ a, counts, scale }) => scale * a * counts,
  { y: [1, 1] },
);
export const gradientTypes: [NdArray<Float32Array>, number] = [gradients.a, gradients.scale];
// @ts-expect-error Integers have no gradient.
void gradients.counts;
// @ts-expect-error Only those in wrt are there.
void gradNest(spec, ({ a, b }) => a * b, { c: A }, { wrt: ['a'] }).b;
// @ts-expect-error There is no such input.
gradNest(spec, ({ a, b }) => a * b, { c: A }, { wrt: ['c'] });
// @ts-expect-error There is no such output.
compileNest(spec, ({ a, b }) => a * b).grad({ d: A });
export const anyNest: CompiledNest = compileNest(spec, ({ a, b }) => a * b);
