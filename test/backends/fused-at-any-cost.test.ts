/** A small nest would seldom be fused. Here every one is that can be. */
import { expect, it } from 'vitest';
import { compileNest, runNest, runNestAsync, runUntiled, sum } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { COSTS } from '../../src/schedule/cpu/costs.ts';
import { expectClose, randomArray, scattered } from '../kernels/support.ts';
import { MockMedium } from '../support/mock-store.ts';
import { ALWAYS_FUSING, EVERYTHING, firstDifference, FUSIBLE, randomNest } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';
import { storedNest } from '../support/stored-nest.ts';

COSTS.fusing = ALWAYS_FUSING;

const SCALE = Number(process.env.NESTILE_TEST_SCALE ?? 1);
const LIMITS = { ...FUSIBLE, iterations: 10_000 };
const backends = ['jit', 'wasm', 'native'];

it.each(backends)('random nests agree with runUntiled on %s', async (backend) => {
  const seeds = range(20 * SCALE).map((i) => 500_000 + i);
  let fusedCount = 0;
  for (const seed of seeds) {
    const [reference, { spec, fn, options, source }] = [randomNest(seed, LIMITS), randomNest(seed, LIMITS)];
    const all = { ...options, backend, threads: 1 + (seed % 3) };
    const { computed, levels } = compileNest(spec, fn, all).plan;
    fusedCount += Number(computed.length > 0);
    for (const { lowerBound, traffic } of levels) expect(lowerBound, `${seed}`).toBeLessThanOrEqual(traffic);
    const actual = await (seed % 4 === 0 ? runNestAsync : runNest)(spec, fn, all);
    expect(
      firstDifference(actual, runUntiled(reference.spec, reference.fn)),
      `${seed}: ${source}`,
    ).toBeUndefined();
  }
  expect(fusedCount).toBeGreaterThan(seeds.length / 3);
});

it.each(backends)(
  'cuts no vector of states in two, whatever the other phases suit, on %s',
  async (backend) => {
    // Here the last phase is light, and the heaviest takes three rows at a time along the last's vector loop.
    const draw = () => randomNest(3419, EVERYTHING);
    const expected = runUntiled(draw().spec, draw().fn);
    for (const run of [runNest, runNestAsync]) {
      const { spec, fn, options } = draw();
      expect(
        firstDifference(await run(spec, fn, { ...options, backend, threads: 7 }), expected),
      ).toBeUndefined();
    }
  },
);

it('so do those that run in blocks of stored arrays', () => {
  for (const seed of range(4 * SCALE).map((i) => 600_000 + i)) {
    const medium = new MockMedium();
    const { spec, fn, options, source, plain } = storedNest(seed, (array) => medium.store(array), LIMITS);
    const reference = randomNest(seed, LIMITS);
    const actual = plain(runNest(spec, fn, { ...options, memory: undefined, backend: 'jit' }));
    expect(
      firstDifference(actual, runUntiled(reference.spec, reference.fn)),
      `${seed}: ${source}`,
    ).toBeUndefined();
  }
});

const ROW_BODIES = {
  'a term of its sum': [2, ({ x, sum }, { j }) => Math.exp(x[j]) / sum(x, (y) => Math.exp(y))],
  'a term of two rows, in two loops': [
    3,
    ({ x, w, sum }, { j }) => {
      const term = (d) => Math.tanh(x[d] * w[d]);
      let last = 0;
      for (let d = x.length - 1; d > 0; d -= 2) last = last / 2 + term(d);
      return term(j) * last + sum(x, (_, d) => term(d));
    },
  ],
  'a term that differs': [1, ({ x, sum }, { j }) => Math.exp(x[j] - j) / sum(x, (y, d) => Math.exp(y - d))],
  'a term of two places': [
    1,
    ({ x, w, sum }, { j }) => Math.exp(x[j] + w[j]) / sum(x, (y) => Math.exp(y + w[1])),
  ],
};

it.each(Object.entries(ROW_BODIES))('shares what it may of %s', (_, [blocks, fn]) => {
  const random = seededRandom(1);
  for (const [rows, length] of [
    [37, 45],
    [2, 1100],
  ]) {
    const x = randomArray(random, [rows, length], Float32Array);
    const w = randomArray(random, [length], Float32Array);
    const specOf = (array, j = length) => ({
      inputs: { x: [array, 'i,:'], w: [w, ':'], sum },
      outputs: { y: { index: 'i,j' } },
      loops: { j },
    });
    for (const spec of [specOf(x), specOf(rows > 2 ? scattered(random, x) : x, length - 1)]) {
      const { y } = runUntiled({ ...spec, loops: { j: Math.min(spec.loops.j, 45) } }, fn);
      for (const backend of backends)
        expectClose(runNest(spec, fn, { backend, threads: 3 }).y.hi(...y.shape), y, 1e-4);
    }
    expect(compileNest(specOf(x), fn, { backend: 'jit' }).plan.computed).toHaveLength(blocks);
  }
});
