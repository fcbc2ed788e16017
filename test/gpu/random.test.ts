import { expect, it } from 'vitest';
import { GPU_BACKENDS } from '../../runtime/backends/gpu/index.ts';
import { compileForGpu } from '../../runtime/compile/gpu.ts';
import { performAsync } from '../../runtime/host/task.ts';
import { Binding } from '../../runtime/run/binding.ts';
import { createJob } from '../../runtime/run/job.ts';
import { compileCallbacks } from '../../runtime/compile/callbacks/index.ts';
import { runNestAsync, runUntiled } from '../../runtime/index.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { firstDifference, randomNest } from '../support/random-nest.ts';
import { backend, COVERED, multiply, productSpec } from './support.ts';

/** Passes over the few nests that need f64 for their arithmetic on positions. */
function seeds(first, count) {
  const chosen = [];
  for (let seed = first; chosen.length < count * Number(process.env.NESTILE_TEST_SCALE ?? 1); seed++) {
    const { spec, fn } = randomNest(seed, COVERED);
    if (compileCallbacks(parseSpec(spec, 'f32'), fn).body.precision === 'f32') chosen.push(seed);
  }
  return chosen;
}

async function expectRandomNest(seed, run) {
  const [{ spec, fn, options, source }, reference] = [randomNest(seed, COVERED), randomNest(seed, COVERED)];
  const actual = await run(spec, fn, { ...options, backend, precision: 'f32' });
  // With no float32 array in the spec, the reference would make its new results float64.
  for (const [name, output] of Object.entries(reference.spec.outputs)) {
    const { values = actual[name] } = actual[name];
    if (!output.into && values.dtype === 'float32') output.dtype = 'float32';
  }
  expect(firstDifference(actual, runUntiled(reference.spec, reference.fn)), source).toBeUndefined();
}

it.each(seeds(0, 60))('random nest %i agrees with runUntiled', (seed) =>
  expectRandomNest(seed, runNestAsync),
);

/** The real device behind far smaller limits, so that small nests are cut into chunks and passes. */
const SMALL = {
  ...GPU_BACKENDS[backend].limits,
  bufferWords: 300,
  sharedWords: 96,
  invocations: 8,
  iterationsPerPass: 200,
};
const uploads = [];
const smallBackend = {
  ...GPU_BACKENDS[backend],
  limits: SMALL,
  async open() {
    const device = await GPU_BACKENDS[backend].open();
    const connect = (...args) => {
      const connection = device.connect(...args);
      const upload = connection.upload.bind(connection);
      return Object.assign(connection, { upload: (words) => (uploads.push(words.length), upload(words)) });
    };
    return { ...device, limits: SMALL, connect };
  },
};

function compileSmall(spec, fn, options) {
  const nest = parseSpec(spec, 'f32');
  const compiled = compileForGpu(smallBackend, nest, compileCallbacks(nest, fn).body, options);
  const run = () => performAsync(compiled.run(createJob(new Binding(nest), fn, [], {}, false)));
  return { compiled, run, notes: () => compiled.describe(nest).notes };
}

it.each(seeds(100_000, 40))('random nest %i agrees on a small device', (seed) =>
  expectRandomNest(seed, async (...args) => {
    const { compiled, run } = compileSmall(...args);
    const results = await run();
    compiled.dispose();
    expect(Math.max(...uploads.splice(0))).toBeLessThanOrEqual(SMALL.bufferWords);
    return results;
  }),
);

it('keeps every chunk of a resident input', async () => {
  const spec = productSpec(30, 31, 32);
  const expected = runUntiled(productSpec(30, 31, 32), multiply).c.data;
  const { compiled, run, notes } = compileSmall(spec, multiply, { resident: ['b'] });
  expect([...(await run()).c.data]).toEqual([...expected]);
  expect(notes().join()).toContain('in chunks of');
  spec.inputs.b[0].data.fill(NaN);
  expect([...(await run()).c.data]).toEqual([...expected]);
  compiled.dispose();
});
