/** The language from end to end, on each CPU backend. NESTILE_FUZZ=100 runs a hundred times as many random cases. */
import { describe, expect, it } from 'vitest';
import { compileNest, runNest, runUntiled } from '../../runtime/index.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { randomCallbackNest } from './random-callbacks.ts';
import { numbersOf } from './specs.ts';
import { compile, CPU_BACKENDS, fromSource, FUZZ_SCALE, interpretNest } from './support.ts';

const specOf = (...values) => ({
  inputs: { a: [Float64Array.from(values), 'i'] },
  outputs: { out: { index: 'i' } },
});

describe.each(CPU_BACKENDS)('on %s', (backend) => {
  const valuesOf = (spec, fn) => numbersOf(runNest(spec, fn, { backend }))[0];

  it('closures of one source each give their own result', () => {
    expect([2, 3].map((k) => valuesOf(specOf(1, 5), ({ a }) => a * k))).toEqual([
      [2, 10],
      [3, 15],
    ]);
  });

  it('each run sees the current numbers and helpers', () => {
    let gain = 2;
    let shape = (t) => t;
    const compiled = compileNest(specOf(1, 5), ({ a }) => shape(a) * gain, { backend });
    const results = [compiled.run()];
    gain = 3;
    results.push(compiled.run());
    shape = (t) => -t;
    results.push(compiled.run());
    expect(results.flatMap(numbersOf)).toEqual([
      [2, 10],
      [3, 15],
      [-3, -15],
    ]);
  });

  it('a method is a callback', () => {
    class Model {
      static double({ a }) {
        return a * 2;
      }
    }
    expect(valuesOf(specOf(1, 5), Model.double)).toEqual([2, 10]);
  });

  it("division and powers are JavaScript's", () => {
    const outputs = Object.fromEntries(
      ['whole', 'decimal', 'half', 'power'].map((name) => [name, { index: 'i' }]),
    );
    const fn = fromSource('({ a }) => ({ whole: a / 5, decimal: a / 5.0, half: 1 / 2, power: 1 ** a })');
    expect(numbersOf(runNest({ ...specOf(2, NaN), outputs }, fn, { backend }))).toEqual([
      [0.4, NaN],
      [0.4, NaN],
      [0.5, 0.5],
      [1, NaN],
    ]);
  });

  it.each(['for', 'int', 'größe'])('an input, a loop and an output may be named %s', (name) => {
    const spec = { inputs: { [name]: [Float64Array.of(3, 4), name] }, outputs: { [name]: { index: name } } };
    const compiled = compileNest(spec, (values, at) => ({ [name]: values[name] + at[name] }), { backend });
    expect(numbersOf(compiled.run())).toEqual([[3, 5]]);
    expect(compiled.source).not.toContain('größe');
  });

  it('random callbacks give the bits that JavaScript gives', { timeout: 120_000 * FUZZ_SCALE }, () => {
    for (let seed = 0; seed < 2 * FUZZ_SCALE; seed++) {
      const { spec, fn } = randomCallbackNest(seed, 'f64');
      const actual = numbersOf(runNest(spec, fn, { backend }));
      numbersOf(runUntiled(spec, fn)).forEach((expected, i) =>
        expect(actual[i], `seed ${seed}, output ${i}`).toEqual(expected),
      );
    }
  });
});

it.each(['jit', 'native', 'wasm'])(
  'in f32, %s gives the bits that the interpreter gives',
  { timeout: 120_000 * FUZZ_SCALE },
  (backend) => {
    for (let seed = 0; seed < FUZZ_SCALE; seed++) {
      const { spec, fn } = randomCallbackNest(seed, 'f32');
      const expected = interpretNest(parseSpec(spec, 'f32'), compile(fn, spec, 'f32'));
      expect(numbersOf(runNest(spec, fn, { backend, precision: 'f32' })), `seed ${seed}`).toEqual(
        numbersOf(expected),
      );
    }
  },
);

describe('a function that does not compile', () => {
  const bound = function ({ a }) {
    return a * this.gain;
  }.bind({ gain: 3 });

  it.each([
    ['bound', bound, [3, 15]],
    ['native', Array.isArray, [0, 0]],
  ])('runs on js when it is %s', (_, fn, expected) => {
    const compiled = compileNest(specOf(1, 5), fn);
    expect([compiled.backend, numbersOf(compiled.run())]).toEqual(['js', [expected]]);
    expect(compiled.fallback).toContain('built-in or bound function');
  });

  it.each(['jit', 'native', 'wasm'])('is refused by %s, with the reason', (backend) => {
    expect(() => runNest(specOf(1), bound, { backend })).toThrow(
      expect.objectContaining({ code: 'NOT_COMPILABLE', message: expect.stringContaining('bound function') }),
    );
  });
});
