/** The machine's measured ceilings, as contenders. */
import type { Floats } from '../harness/arrays.ts';
import { sumOf, type Dtype } from '../harness/check.ts';
import { calling, filling } from '../harness/contender.ts';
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

/** The C loops take equal parts of whole blocks. */
function streamed({ length }: Floats, threads: number): { count: number; share: number } {
  const count = length - (length % (4096 * threads));
  return { count, share: count / length };
}

/** Reads an f32 array `passes` times, as fast as memory allows. */
export function streamSum(x: Floats, threads: number, passes = 1): Contender {
  const run = cLibrary('ceilings').func('double stream_sum(void *, size_t, size_t, int)');
  const { count, share } = streamed(x, threads);
  const oracle = { size: 1, expect: () => sumOf(count, (i) => passes * x[i], 'float32') };
  return calling(() => [run(x, count, passes, threads)], { share, oracle });
}

/** Reads two f32 arrays and writes their sum to a third. */
export function streamAdd(x: Floats, y: Floats, z: Floats, threads: number): Contender {
  const run = cLibrary('ceilings').func('void stream_add(void *, void *, void *, size_t, int)');
  const { count, share } = streamed(x, threads);
  const oracle = { size: z.length, expect: (i: number) => sumOf(1, () => x[i] + y[i], 'float32') };
  return filling(z, () => run(x, y, z, count, threads), { share, oracle });
}
