/** Arrays that run across the vectors. The costs are rigged, so that small nests get the tiles that transpose them in place. */
import { expect, it, vi } from 'vitest';
import { runNest, runUntiled } from '../../runtime/index.ts';
import { range } from '../../src/nest/lists.ts';
import { randomIntegers } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { numbersOf } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';

const rigged = vi.hoisted(() => ({ random: undefined, isWanted: undefined, found: 0 }));

vi.mock('../../src/schedule/cpu/kernel-cost.ts', async (original) => ({
  ...(await original()),
  computingCycles(nest, _, { loops }) {
    if (!rigged.isWanted(loops, nest.names)) return 1e12;
    rigged.found++;
    return rigged.random.int(1, 1000);
  },
}));

vi.mock('../../src/schedule/cpu/operand-cost.ts', async (original) => ({
  ...(await original()),
  handlingOf: () => ({ inPlace: 0, packed: Infinity, packRate: 0 }),
}));

const TYPES = [Float32Array, Float64Array, Int8Array, Int16Array, Int32Array];
const RUNS = 5 * Number(process.env.NESTILE_TEST_SCALE ?? 1);

/** A matrix whose rows may have gaps between them, and which may be reversed either way. */
function matrix(random, [height, width], stride = 1) {
  const gap = random.pick([0, 0, 1, 6]);
  const whole = randomIntegers([height, width * stride + gap], random.int(1, 99), random.pick(TYPES));
  return whole.hi(height, width * stride).step(random.pick([1, 1, -1]), stride * random.pick([1, 1, -1]));
}

const CASES = {
  'a jammed loop': {
    isWanted: ({ jam }) => jam > 1,
    outputs: (random) => ({ y: { index: 'i', reduce: random.pick(['sum', 'argmax', { smallest: 3 }]) } }),
  },
  'a jammed loop with a stride': {
    stride: 3,
    isWanted: ({ jam }) => jam > 1,
    outputs: (random) => ({ y: { index: 'i', reduce: random.pick(['sum', 'argmax']) } }),
  },
  'a jammed loop around the vector loop': {
    isWanted: ({ jam, vectorLoop }, names) => jam > 1 && names[vectorLoop] === 'i',
    outputs: () => ({ y: { index: '' } }),
  },
  'the rows of a tile, read and stored': {
    isWanted: ({ rows, vectorLoop }, names) => rows > 1 && names[vectorLoop] === 'i',
    outputs: (random, shape) => ({ y: { index: 'i,j', into: matrix(random, shape), accumulate: true } }),
  },
};

describeOnEachBackend('Transposition in registers', ({ backend }) => {
  it.skipIf(backend === 'js').each(Object.keys(CASES))('along %s agrees with runUntiled', (name) => {
    Object.assign(rigged, { isWanted: CASES[name].isWanted, found: 0 });
    for (const seed of range(RUNS)) {
      const build = () => {
        const random = seededRandom(seed);
        const shape = [random.int(17, 70), random.pick([3, 4, 5, 6, 7, 8, 11, 21])];
        return {
          inputs: {
            x: [matrix(random, shape, CASES[name].stride), 'i,j'],
            w: [randomIntegers([shape[0]], 1), 'i'],
          },
          outputs: CASES[name].outputs(random, shape),
          where: seed % 4 === 3 ? 'j <= i' : undefined,
        };
      };
      const fn = ({ x, w }, { j }) => x * w + j;
      rigged.random = seededRandom(seed);
      const actual = runNest(build(), fn, { backend, threads: 1 + (seed % 2) });
      expect(numbersOf(actual), `seed ${seed}`).toEqual(numbersOf(runUntiled(build(), fn)));
    }
    expect(rigged.found).toBeGreaterThan(0);
  });
});
