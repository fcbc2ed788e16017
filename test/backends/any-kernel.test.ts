/**
 * The scheduler would give a small nest few of the register tiles and packings that larger ones get. Here their costs are
 * drawn at random, so that any of them may win.
 */
import { expect, it, vi } from 'vitest';
import { runNest, runUntiled } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { COSTS } from '../../src/schedule/cpu/costs.ts';
import { ALWAYS_FUSING, EVERYTHING, firstDifference, FUSIBLE, randomNest } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';

const lottery = vi.hoisted(() => ({ random: undefined, draws: 0 }));

/** What is impossible stays so. */
function drawn(cycles, most) {
  lottery.draws++;
  return cycles === Infinity ? cycles : lottery.random.int(1, most);
}

vi.mock('../../src/schedule/cpu/kernel-cost.ts', async (original) => {
  const real = await original();
  return { ...real, computingCycles: (...args) => drawn(real.computingCycles(...args), 100_000) };
});

vi.mock('../../src/schedule/cpu/operand-cost.ts', async (original) => {
  const real = await original();
  return {
    ...real,
    handlingOf(...args) {
      const { inPlace, packed, packRate } = real.handlingOf(...args);
      return { inPlace: drawn(inPlace, 100), packed: drawn(packed, 100), packRate };
    },
  };
});

const SCALE = Number(process.env.NESTILE_TEST_SCALE ?? 1);

it.each([
  ['random nests', 42, EVERYTHING, COSTS.fusing],
  ['fused nests', 10, FUSIBLE, ALWAYS_FUSING],
])('%s agree with runUntiled, whichever kernel is chosen', (_, count, allowed, fusing) => {
  COSTS.fusing = fusing;
  const limits = { ...allowed, iterations: 10_000 };
  lottery.draws = 0;
  for (const seed of range(count * SCALE).map((i) => 400_000 + i)) {
    lottery.random = seededRandom(seed);
    const [reference, { spec, fn, options, source }] = [randomNest(seed, limits), randomNest(seed, limits)];
    const actual = runNest(spec, fn, { ...options, backend: 'jit', threads: 1 + (seed % 3) });
    expect(
      firstDifference(actual, runUntiled(reference.spec, reference.fn)),
      `${seed}: ${source}`,
    ).toBeUndefined();
  }
  expect(lottery.draws).toBeGreaterThan(count);
});
