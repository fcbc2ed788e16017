/** A function that JavaScript would run to NaN in silence is refused, by name, however it is run. */
import { describe, expect, it } from 'vitest';
import { dense, knn } from '../../kernels/index.ts';
import { compileNest, runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { fromSource } from '../language/support.ts';
import { arrayOf, filled, listOf } from '../support/arrays.ts';

const ENTRIES = {
  runNest,
  runNestAsync,
  runUntiled,
  js: (spec, fn) => runNest(spec, fn, { backend: 'js' }),
  compileNest: (spec, fn) => compileNest(spec, fn).run(),
};

const helpers = () => ({ times: (u, v) => u * v, timesOrOnce: (u, v = 1) => u * v, options: {}, log: [] });

/** `a` is 3, `b` is 2, the rows `x` are (1, 1, 1), and `off` is 0. */
function specOf(size, output = {}) {
  const [a, b, x] = [filled([size], 3), filled([size], 2), filled([size, 3], 1)];
  return {
    inputs: { a: [a, 'i'], b: [b, 'j'], x: [x, 'i,:'], off: 0 },
    outputs: { y: { index: 'i', ...output } },
  };
}

const refusal = (message, code = 'BAD_RESULT') => ({
  name: 'NestError',
  code,
  message: expect.stringMatching(message),
});
const outcomeOf = async (entry, ...args) => entry(...args);

const UNKNOWN = /reads 'bb', which is not an input\. Use one of a, b, x, off/;
const NO_LOOP = /reads 'z', which is not a loop\. Use one of i, j/;
const POSITIONAL = /first parameter as a number.*\{ a, b, x, off \}/;

const SLIPS = [
  ['(a, b) => a * b', POSITIONAL],
  ['(a, b) => a + b', POSITIONAL],
  ['({ a }, i) => a * i', /second parameter as a number.*positions.*\{ i, j \}/],
  ['({ a, bb }) => a * bb', UNKNOWN],
  ['({ bb }) => bb', UNKNOWN],
  ['(v) => v.a * v.bb', UNKNOWN],
  ['({ a, bb }) => (a > bb ? 1 : 0)', UNKNOWN],
  ['({ a, bb }) => Math.max(a, bb)', UNKNOWN],
  ['({ a, bb }) => times(a, bb)', UNKNOWN],
  ['({ a, bb }) => a * bb[0]', UNKNOWN],
  ['({ a, bb, gain = 1 }) => gain * a * bb', UNKNOWN],
  ['({ a }, at) => a * at.z', NO_LOOP],
  ['(_, { i, z }) => i === z', NO_LOOP],
  ['({ a, x }) => a * x', /`a \* x` has a whole row/],
  ['({ a, x }) => a * x[3]', /`x\[3\]` can read position 3 of a row of length 3/],
  ['({ a, b }) => a * b[0]', /`b\[0\]` reads '0' of a number.*':'/],
  [
    '({ b }) => { let s = 0; for (let d = 0; d < b.length; d++) s += b[d]; return s; }',
    /'length' of a number/,
  ],
  ['({ a }) => a * Math.Pi', /`a \* Math.Pi` has undefined/],
  ['({ a }) => a * options.gain', /`a \* options.gain` has undefined/],
  // The compiler cannot be sure of these.
  ['({ a, bb }) => (a > 0 ? a * bb : 0)', UNKNOWN],
  ['({ a, bb }) => { const t = a > 0 ? bb : 1; return a * t; }', UNKNOWN],
  ['({ a, bb }) => { log.push(a); return a * bb; }', UNKNOWN],
  ['function (v) { log.push(0); var a = v.a, s = v.bb; return a * s; }', UNKNOWN],
  ['(v, at) => { log.push(0); const { z } = at; return Math.abs(z); }', NO_LOOP],
  ['(a, b) => { log.push(0); return a * b; }', POSITIONAL],
  ['({ a, x }) => { log.push(0); return a * x; }', /`a \* x` has a whole row/],
];

/** Each gives 6 for a cell of a nest of size 2. */
const DELIBERATE = [
  '({ a, unused }) => a',
  '({ a, gain = 1 }) => a * gain',
  '({ a, gain }) => a * (gain ?? 1)',
  '({ a, gain }) => a * (gain || 1)',
  '({ a, gain }) => (gain === undefined ? a : a * gain)',
  '({ a, gain }) => (typeof gain === "number" ? a * gain : a)',
  '({ a, gain }) => timesOrOnce(a, gain)',
  '({ a }, { z = 0 }) => a + z',
  '({ a, x }) => a + (x[3] ?? 0)',
];
const DELIBERATE_AND_CALLED = [
  '({ a, gain, off }) => (off ? a * gain : a)',
  '({ a, gain }) => (a < 0 ? a * gain : a)',
  '({ a, gain }) => { const scaled = a * gain; return gain === undefined ? a : scaled; }',
  '({ a, gain }) => a * (+gain || 1)',
  '({ a, gain }) => (isNaN(gain) ? a : a * gain)',
  '({ a, shift }) => a + (shift | 0)',
  '({ a, limit }) => (limit > 0 ? Math.min(a, limit) : a)',
  '({ a, mode }) => (mode === 1 ? -a : a)',
  '(v) => ("gain" in v ? v.a * v.gain : v.a)',
  '({ a, gain }) => { log.push("gain " + gain); return a; }',
  '({ a, gain }) => { log.push(0); gain ??= 1; return a * gain; }',
  '({ x }) => (x + "").split(",").length',
];

describe.each(Object.entries(ENTRIES))('through %s', (name, entry) => {
  it.each(SLIPS)('%s is refused, and writes nothing', async (source, message) => {
    for (const size of name === 'runUntiled' ? [2] : [2, 1024]) {
      const into = filled([size], 7);
      const outcome = outcomeOf(entry, specOf(size, { into }), fromSource(source, helpers()));
      await expect(outcome).rejects.toMatchObject(refusal(message));
      expect(into.data.every((value) => value === 7)).toBe(true);
    }
  });

  it.each([
    [{ finish: fromSource('(sum, { aa }) => sum + aa') }, /In the finish of 'y'.*reads 'aa'/],
    [
      { finish: fromSource('(sum, { b }) => (sum > 0 ? sum + b : 0)') },
      /reads 'b'.*all in the output's index/,
    ],
    [{ finish: fromSource('(sum, a) => sum * a') }, /second parameter as a number.*\{ a, x, off \}/],
    [{ finish: fromSource('({ sum }) => 2 * sum') }, /reads 'sum' of a number/],
    [{ reduce: { init: 0, combine: fromSource('({ a, b }) => a + b') } }, /In the combine of 'y'.*reads 'a'/],
  ])('a slip in an output is refused, also after a sound one: case %#', async (output, message) => {
    const sound = output.finish
      ? { finish: (sum) => sum }
      : { reduce: { init: 0, combine: (a, b) => a + b } };
    const fn = ({ a }) => a;
    expect(listOf((await entry(specOf(2, sound), fn)).y)).toEqual([6, 6]);
    await expect(outcomeOf(entry, specOf(2, output), fn)).rejects.toMatchObject(refusal(message));
  });

  it("a visitor's slip is refused", async () => {
    const visitor = fromSource('({ a, bb }) => void log.push(a * bb)', helpers());
    await expect(outcomeOf(entry, { inputs: specOf(2).inputs }, visitor)).rejects.toMatchObject(
      refusal(UNKNOWN),
    );
  });

  it.each([...DELIBERATE, ...DELIBERATE_AND_CALLED])('%s runs', async (source) => {
    expect(listOf((await entry(specOf(2), fromSource(source, helpers()))).y)).toEqual([6, 6]);
  });
});

it.each(DELIBERATE)('%s compiles', (source) => {
  expect(listOf(runNest(specOf(2), fromSource(source, helpers()), { backend: 'wasm' }).y)).toEqual([6, 6]);
});

it('a backend that must compile names the slip, and does not send the user to js', () => {
  const run = () => runNest(specOf(2), ({ a, bb }) => a * bb, { backend: 'wasm' });
  expect(run).toThrow(
    expect.objectContaining(refusal(/reads 'bb'.*add it to the spec\.$/, 'NOT_COMPILABLE')),
  );
});

it('a captured variable may be set between compiling and running', () => {
  const options = {};
  const nest = compileNest(specOf(2), ({ a }) => a * options.gain);
  expect(nest.run).toThrow(/options.gain/);
  options.gain = 2;
  expect(listOf(nest.run().y)).toEqual([12, 12]);
});

it('a function that a program added to Math may take a row', () => {
  const fn = fromSource('({ x }) => Math.total(x)', { Math: { total: (row) => row.join('').length } });
  expect(listOf(runNest(specOf(2), fn).y)).toEqual([6, 6]);
});

it('a NaN in the data is no slip, and a nest with no iterations makes none', () => {
  const run = (data, fn) =>
    runNest({ inputs: { a: [data, 'i'] }, outputs: { y: { index: '' } } }, fn).y.get();
  expect(run([NaN], ({ a, gain = 1 }) => a * gain)).toBeNaN();
  expect(run([], ({ a, bb }) => a * bb)).toBe(0);
});

it("a slip in a kernel's function is refused", () => {
  const points = arrayOf([[1, 2]]);
  expect(() => knn(points, points, 1, { metric: (a, b) => Math.abs(a - b) })).toThrow(
    /`a - b` has a whole row/,
  );
  expect(() => dense(points, points, { activation: (x, slope) => x * slope })).toThrow(
    /`x \* slope` has undefined/,
  );
});
