/** Inputs that are functions. */
import { describe, expect, it } from 'vitest';
import { dense, join, knn } from '../../kernels/index.ts';
import { compileNest, runNest, runNestAsync, runUntiled, toArray } from '../../runtime/index.ts';
import { expectRefusal } from '../kernels/support.ts';
import { CPU_BACKENDS, fromSource } from './support.ts';

const specWith = (shape) => ({
  inputs: {
    x: [
      [
        [1, 2],
        [3, 4],
      ],
      'i,j',
    ],
    shape,
  },
  outputs: { y: { index: 'i', finish: (sum, { shape }) => -shape(sum) } },
});
const callback = ({ x, shape }) => shape(x);
const square = (t) => t * t;
const double = (t) => 2 * t;

it('runUntiled gives one to the callback and to finish', () =>
  expect(toArray(runUntiled(specWith(square), callback).y)).toEqual([-25, -625]));

describe.each(CPU_BACKENDS)('on %s', (backend) => {
  it('each call uses its own', async () => {
    expect(toArray(runNest(specWith(square), callback, { backend }).y)).toEqual([-25, -625]);
    expect(toArray((await runNestAsync(specWith(double), callback, { backend })).y)).toEqual([-12, -28]);
  });

  it('a run can replace one, and sees what it captures', () => {
    let gain = 1;
    const nest = compileNest(
      specWith((t) => gain * t),
      callback,
      { backend },
    );
    expect(toArray(nest.run({ shape: square }).y)).toEqual([-25, -625]);
    expect(toArray(nest.run().y)).toEqual([-3, -7]);
    gain = 2;
    expect(toArray(nest.run().y)).toEqual([-12, -28]);
  });
});

it('one that is impure is called, and one that is unused is not looked at', () => {
  const seen = [];
  const logging = (t) => (seen.push(t), t);
  const nest = compileNest(specWith(logging), callback);
  expect(nest.fallback).toMatch(/^In the function 'shape', `seen.push\(t\)`/);
  expect([toArray(nest.run().y), seen.length]).toEqual([[-3, -7], 6]);
  const unused = {
    inputs: { x: [[1], 'i'], logging: new Proxy(logging, {}) },
    outputs: { y: { index: '' } },
  };
  expect(compileNest(unused, ({ x }) => x).fallback).toBeUndefined();
});

it('only a function replaces one', () =>
  expectRefusal(
    () => compileNest(specWith(square), callback).run({ shape: 2 }),
    'BAD_SPEC',
    /'shape' is a function/,
  ));

it('a called one gets long rows as views if it only indexes them, and as copies if not', () => {
  const rows = { data: new Float32Array(2 ** 16), shape: [64, 1024] };
  const classOfRow = (source) => {
    const probe = fromSource(source);
    const spec = { inputs: { x: [rows, 'i,:'], probe }, outputs: { y: { index: '', reduce: 'max' } } };
    return runNest(spec, ({ x, probe }) => probe(x), { backend: 'js' }).y.get();
  };
  expect(classOfRow('(row) => { const key = "byteLength"; return row[key] ?? 0; }')).toBe(4096);
  expect(classOfRow('(row) => +Array.isArray(row)')).toBe(1);
});

describe("a kernel's refusal speaks only of the user's function", () => {
  const backend = 'wasm';
  const points = [[1, 2]];
  it.each([
    [() => dense(points, points, { backend, activation: Math.random }), "'activation', `Math.random` gives"],
    [
      () => dense(points, points, { backend, activation: square.bind(null) }),
      "'activation', `function () { [native",
    ],
    [() => knn(points, points, 1, { backend, metric: new Proxy(square, {}) }), "'metric', `metric` reads"],
    [
      () => dense(points, points, { backend, activation: fromSource('(t) => { t * t; }') }),
      "'activation', `(t) => { t * t; }` has undefined",
    ],
    [
      () => knn(points, points, 1, { backend, metric: fromSource('(a, b) => a - b') }),
      "'metric', `a - b` has a whole row",
    ],
    [
      () => join([1], [1], fromSource('(a) => a < Date.now()'), { backend }),
      "'predicate', `Date.now()` runs",
    ],
  ])('%#', (call, words) => expect(call).toThrow(`In the function ${words}`));
});
