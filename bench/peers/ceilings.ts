/** The machine's measured ceilings, as contenders. */
import type { Dtype } from '../harness/check.ts';
import { calling } from '../harness/contender.ts';
import type { Contender } from '../harness/suite.ts';
import { cLibrary } from './c.ts';

/** Takes some 10 ms, and keeps each lane's count exact in f32. */
const MULTIPLY_ADDS_PER_THREAD = 3 * 2 ** 28;

/** The time that `flops` operations take when nothing but multiply-adds on registers is in the way. */
export function fmaPeak(flops: number, dtype: Dtype, threads: number): Contender {
  const run = cLibrary('ceilings').func('double multiply_adds(size_t, int, double, int)');
  const count = MULTIPLY_ADDS_PER_THREAD * threads;
  const contender = calling(() => [run(count, Number(dtype === 'float64'), 1, threads)], {
    oracle: { size: 1, expect: () => ({ value: count, tolerance: 0 }) },
  });
  return { ...contender, time: async (calls) => ((await contender.time(calls)) * flops) / (2 * count) };
}
