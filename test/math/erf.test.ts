/** The exported function. Its expansion is swept with the functions of `Math`. */
import { describe, expect, it } from 'vitest';
import { erf, runNest } from '../../runtime/index.ts';
import { CPU_BACKENDS } from '../support/backends.ts';
import { ERF_CASE, expectAccurate, samplesFor } from './cases.ts';

// From mpmath, in 320-bit arithmetic.
const KNOWN = [
  [5e-324, 5e-324],
  [1e-310, 1.1283791670955e-310],
  [1e-300, 1.1283791670955126e-300],
  [1e-30, 1.1283791670955127e-30],
  [1e-8, 1.1283791670955126e-8],
  [0.1, 0.1124629160182849],
  [0.3, 0.3286267594591274],
  [0.5, 0.5204998778130465],
  [0.75, 0.7111556336535151],
  [1, 0.8427007929497149],
  [1.5, 0.9661051464753108],
  [2, 0.9953222650189527],
  [3, 0.9999779095030014],
  [4, 0.9999999845827421],
  [5, 0.9999999999984626],
  [5.8, 0.9999999999999998],
];
const SPECIAL = [0, -0, 6, -6, Infinity, -Infinity, NaN];
const AT_SPECIAL = [0, -0, 1, -1, 1, -1, NaN];

describe('erf, when it is called,', () => {
  it('gives known values', () => {
    const samples = KNOWN.flatMap(([x, value]) =>
      [1, -1].map((sign) => ({ args: [sign * x], value: sign * value, correction: 0 })),
    );
    expectAccurate(
      samples.map(({ args }) => erf(args[0])),
      samples,
      ERF_CASE,
      'f64',
      'against mpmath',
    );
    expect(SPECIAL.map(erf)).toEqual(AT_SPECIAL);
  });

  it('follows its series', () => {
    const samples = samplesFor(ERF_CASE, 'f64');
    expectAccurate(
      samples.map(({ value }) => value),
      samples,
      ERF_CASE,
      'f64',
      'called',
    );
  });
});

describe.each(CPU_BACKENDS)('erf on %s', (backend) => {
  it.each([
    ['f32', Float32Array],
    ['f64', Float64Array],
  ])('is as it is when called, as an input, captured or of a constant, in %s', (precision, Type) => {
    const xs = Type.from([...SPECIAL, ...KNOWN.map(([x]) => x)]);
    // The test runner turns an import into a getter, which does not compile.
    const captured = erf;
    const outputs = { given: { index: 'i' }, free: { index: 'i' }, fixed: { index: 'i' } };
    const { given, free, fixed } = runNest(
      { inputs: { x: [xs, 'i'], erf }, outputs },
      ({ x, erf }) => ({ given: erf(x), free: captured(x), fixed: erf(0.5) }),
      { backend },
    );
    const samples = [...xs].map((x) => ({ args: [x], value: erf(x), correction: 0 }));
    expectAccurate(given.data, samples, ERF_CASE, precision, backend);
    expect([...given.data.subarray(0, SPECIAL.length)]).toEqual(AT_SPECIAL);
    expect(free.data).toEqual(given.data);
    expect(fixed.get(0)).toBe(Type.of(erf(0.5))[0]);
  });
});
