/** The sweeps of accuracy.test.ts, from JavaScript source through the compiler to real vector instructions. */
import { describe, test } from 'vitest';
import { erf, runNest } from '../../runtime/index.ts';
import { allocate, realType } from '../../src/nest/dtype.ts';
import { LIMITS } from '../../src/nest/limits.ts';
import { range } from '../../src/nest/lists.ts';
import { casesFor, expectAccurate, samplesFor } from './cases.ts';

/** Runs several cases as one nest, to keep compilations few. Output `n` reads only its own part of the rows. */
function runTogether(cases, samples, precision, backend) {
  const starts = samples.map((_, n) => samples.slice(0, n).flat().length);
  const column = (argument) => {
    const data = allocate(realType(precision), samples.flat().length);
    data.set(samples.flat().map(({ args }) => args[argument] ?? 0));
    return [data, 'i'];
  };
  const spec = {
    inputs: { x: column(0), y: column(1), z: column(2), erf },
    outputs: Object.fromEntries(cases.map((_, n) => [`out${n}`, { index: 'i' }])),
  };
  const fields = cases.map(({ source }, n) => `out${n}: ${source}`);
  const results = runNest(spec, new Function('{ x, y, z, erf }', `return { ${fields.join(', ')} }`), {
    backend,
  });
  return samples.map((list, n) => results[`out${n}`].data.subarray(starts[n], starts[n] + list.length));
}

describe.each(['f32', 'f64'])('in %s', (precision) => {
  const all = casesFor(precision);
  const groups = range(Math.ceil(all.length / LIMITS.outputs)).map((group) => ({
    group,
    cases: all.slice(group * LIMITS.outputs, (group + 1) * LIMITS.outputs),
  }));

  test.each(groups)('group $group of the functions is accurate on jit, native and wasm', ({ cases }) => {
    const samples = cases.map((testCase) => samplesFor(testCase, precision));
    for (const backend of ['jit', 'native', 'wasm']) {
      const results = runTogether(cases, samples, precision, backend);
      cases.forEach((testCase, n) => expectAccurate(results[n], samples[n], testCase, precision, backend));
    }
  });
});
