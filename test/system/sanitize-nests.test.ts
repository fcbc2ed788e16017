/** The real pipeline on random nests, with its C run outside Node in each checked build. */
import { beforeAll, describe, expect, it, vi } from 'vitest';
import { printC } from '../../src/codegen/c/print.ts';
import { range } from '../../src/nest/lists.ts';
import { randomDifferentiable } from '../gradient/random-nest.ts';
import { firstMismatch } from '../gradient/support.ts';
import { randomIntegers } from '../support/arrays.ts';
import { awkwardNest } from '../support/awkward-nest.ts';
import { describeIntegerVectors } from '../support/integer-vectors.ts';
import {
  ALWAYS_FUSING,
  EVERYTHING,
  firstDifference,
  FUSIBLE,
  numbersOf,
  randomNest,
} from '../support/random-nest.ts';
import { scratchFolders } from '../support/scratch.ts';
import { BUILDS } from './sanitize/builds.ts';
import { standaloneBackend } from './sanitize/standalone-backend.ts';

/** For each build. No two builds get the same nest. */
const NESTS = Number(process.env.SANITIZE_NESTS ?? 4);
const FIRST_SEED = Number(process.env.SANITIZE_SEED ?? 0);

const newFolder = scratchFolders();

/** A fresh copy of the library, whose native backend is this one. */
function libraryOn(nativeBackend) {
  vi.resetModules();
  vi.doMock('../../runtime/backends/native/index.ts', () => ({ nativeBackend }));
  return import('../../runtime/index.ts');
}

describe.each(BUILDS.map((build, number) => [build.name, build, number]))('%s', (_, build, number) => {
  let backend, nestile;
  beforeAll(async () => {
    backend = standaloneBackend(build, printC, newFolder());
    nestile = await libraryOn(backend);
  });

  const seeds = range(NESTS).map((n) => FIRST_SEED + number * NESTS + n);

  async function expectRight(seed, limits) {
    const { spec, fn, options } = randomNest(seed, limits);
    const threads = build.name.includes('TSan') ? 2 + (seed % 6) : [1, 2, 7][seed % 3];
    // An asynchronous run works on copies, whose sizes are then the ones under test.
    const run = seed % 4 === 3 ? nestile.runNestAsync : nestile.runNest;
    const actual = await run(spec, fn, { ...options, threads, backend: 'native' });
    const reference = randomNest(seed, limits);
    expect(firstDifference(actual, nestile.runUntiled(reference.spec, reference.fn))).toBeUndefined();
  }

  async function expectRightIfFused(seed) {
    const { COSTS } = await import('../../src/schedule/cpu/costs.ts');
    const usual = COSTS.fusing;
    COSTS.fusing = ALWAYS_FUSING;
    await expectRight(seed, FUSIBLE).finally(() => (COSTS.fusing = usual));
  }

  it.each(seeds)('runs nest %i', (seed) => expectRight(seed, EVERYTHING));

  it.each(seeds.slice(0, NESTS / 2))('runs nest %i, fused if it can be', expectRightIfFused);

  it.runIf(build.name.includes('TSan'))("accumulates without reading another thread's cells", async () => {
    // The results have a stride of -3 along the vectors, and reversed rows of 7.
    await expectRight(3603, EVERYTHING);
    await expectRightIfFused(3571);
  });

  it.each(seeds.slice(0, NESTS / 50))('differentiates nest %i', (seed) => {
    const { spec, fn, seeds: byOutput, options, real } = randomDifferentiable(seed);
    const gradients = nestile.gradNest(spec, fn, byOutput, { ...options, threads: 2, backend: 'native' });
    expect(firstMismatch(spec, fn, byOutput, gradients, real)).toBeUndefined();
  });

  it('reads ahead of short rows only as far as their array goes', () => {
    for (const [width, step] of [
      [3, 1],
      [7, 1],
      [5, -1],
      [3, 2],
    ]) {
      const x = randomIntegers([41, width * Math.abs(step)], 1, Int8Array).step(1, step);
      for (const index of ['i', 'i,c']) {
        const inputs = { x: [x, 'i,c'], w: [randomIntegers([41], 2), 'i'] };
        const spec = { inputs, outputs: { y: { index, dtype: 'int16' } } };
        const fn = ({ x, w }) => x * w;
        const actual = nestile.runNest(spec, fn, { backend: 'native', threads: 2 });
        expect(firstDifference(actual, nestile.runUntiled(spec, fn))).toBeUndefined();
      }
    }
  });

  describeIntegerVectors(() => backend);

  it.each(['float32', 'float64'])('computes as JavaScript does on awkward values of %s', (dtype) => {
    const { spec, fn } = awkwardNest(dtype);
    const launches = backend.counts.launches;
    const actual = nestile.runNest(spec, fn, { backend: 'native' });
    expect(backend.counts.launches).toBeGreaterThan(launches);
    for (const [name, expected] of Object.entries(nestile.runUntiled(spec, fn))) {
      expect.soft(numbersOf([actual[name]]), name).toEqual(numbersOf([expected]));
    }
  });
});
