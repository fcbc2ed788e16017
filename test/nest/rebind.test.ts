/** A compiled nest keeps its own copy of the spec, also for a run whose arrays have other shapes. */
import { expect, it } from 'vitest';
import { compileNest } from '../../runtime/index.ts';

const LONGER = { x: [3, 1, 2, 4] };

function reducing(output, fn = ({ x }) => x) {
  const spec = { inputs: { x: [[3, 1, 2], 'i'] }, outputs: { y: { index: '', ...output } } };
  return compileNest(spec, fn, { backend: 'js' });
}

it('ignores a later change to a tuple reduction', () => {
  const reduce = { init: [0], combine: (a, b) => [a[0] + b[0]] };
  const { run } = reducing({ reduce, finish: (total) => total[0] }, ({ x }) => [x]);
  reduce.init[0] = 100;
  expect([...run(LONGER).y.data]).toEqual([10]);
});

it('ignores a later change to a ranking and its arrays', () => {
  const [values, indices] = [new Float64Array(1), new Int32Array(1)];
  const output = { reduce: { largest: 1 }, into: { values, indices } };
  const { run } = reducing(output);
  output.reduce.largest = 2;
  output.into.values = new Float64Array(1);
  expect(run(LONGER).y.values).toBe(values);
  expect([...values, ...indices]).toEqual([4, 3]);
});

it('fills the data that into had, unless a run replaces it', () => {
  const data = Uint16Array.of(0);
  const into = { data, shape: [], dtype: 'float16' };
  const { run } = reducing({ into, dtype: 'float16' });
  into.data = Uint16Array.of(0);
  expect(run(LONGER).y).toBe(into);
  expect([...data, ...into.data]).toEqual([0x4900, 0]);
  const y = { ...into };
  expect(run({ ...LONGER, y }).y).toBe(y);
  expect([...y.data]).toEqual([0x4900]);
});
