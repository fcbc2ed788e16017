import { describe, expect, test } from 'vitest';
import { argument, constant } from '../../src/body/build.ts';
import { interpreter } from '../support/evaluate.ts';
import { range } from '../../src/nest/lists.ts';
import { casesFor, expectAccurate, samplesFor } from './cases.ts';
import { correctionTo } from './exact.ts';

describe.each(['f32', 'f64'])('in %s', (precision) => {
  test.each(casesFor(precision))('$source is accurate, fused or not', (testCase) => {
    const { entry, arity, fixed } = testCase;
    const expr = entry.build([...range(arity).map(argument), ...fixed.map(constant)], precision);
    const samples = samplesFor(testCase, precision);
    for (const fused of [false, true]) {
      const run = interpreter(expr, precision, { fused });
      const results = samples.map(({ args }) => run(({ index }) => args[index]));
      expectAccurate(results, samples, testCase, precision, fused ? 'fused' : 'unfused');
    }
  });
});

// Each row gives a constant's double, and what that double lacks of the constant.
test.each([
  ['exp', [1], Math.E, 1.4456468917292502e-16],
  ['log', [2], Math.LN2, 2.3190468138462996e-17],
  ['acos', [-1], Math.PI, 1.2246467991473532e-16],
  ['pow', [2, 0.5], Math.SQRT2, -9.667293313452913e-17],
])('the reference for %s resolves a fraction of an ulp', (name, args, value, lack) => {
  expect((correctionTo(value, name, args) * value) / lack).toBeCloseTo(1, 10);
});
