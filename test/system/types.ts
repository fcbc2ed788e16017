/** Compiled against the installed package, and never run. Each marked line must be a type error. */
import { compileNest, runNest } from 'nestile';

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
runNest({ inputs: { a: [A, 'i,k'] }, outputs: { y: { index: 'i', reduce: 'mean' } } }, ({ a }) => a);
