/**
 * The scheduler would give a small nest few of the register tiles and packings that larger ones get. Here their costs are
 * drawn at random, so that any of them may win.
 */
import { expect, it, vi } from 'vitest';
import { runNest, runUntiled } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { EVERYTHING, firstDifference, randomNest } from '../support/random-nest.ts';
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
    handlingOf(...args) {
      const { inPlace, packed, packRate } = real.handlingOf(...args);
      return { inPlace: drawn(inPlace, 100), packed: drawn(packed, 100), packRate };
    },
  };
});

const LIMITS = { ...EVERYTHING, iterations: 10_000 };
const seeds = range(42 * Number(process.env.NESTILE_TEST_SCALE ?? 1)).map((i) => 400_000 + i);

it('random nests agree with runUntiled, whichever kernel is chosen', () => {
  for (const seed of seeds) {
    lottery.random = seededRandom(seed);
    const [reference, { spec, fn, options, source }] = [randomNest(seed, LIMITS), randomNest(seed, LIMITS)];
    const actual = runNest(spec, fn, { ...options, backend: 'jit', threads: 1 + (seed % 3) });
    expect(
      firstDifference(actual, runUntiled(reference.spec, reference.fn)),
      `${seed}: ${source}`,
    ).toBeUndefined();
  }
  expect(lottery.draws).toBeGreaterThan(seeds.length);
});
