/** The rounds of `fastestRounds`, clocked by Benchmark.js. */
import Benchmark from 'benchmark';
import type { Contender, Measure } from './suite.ts';
import { inRounds } from './timing.ts';

/** Otherwise it pastes a function's text into a loop of its own, where captured names are lost. */
Benchmark.support.decompilation = false;

function sample(contender: Contender, estimate: number, seconds: number): Promise<number> {
  // A deferred operation costs microseconds, so each is a batch of calls.
  const calls = Math.ceil(seconds / 4 / estimate);
  return new Promise((resolve, reject) => {
    const benchmark = new Benchmark({
      defer: true,
      fn: (deferred: Benchmark.Deferred) =>
        Promise.resolve(contender.time(calls)).then(() => deferred.resolve(), reject),
      minTime: seconds,
      maxTime: seconds,
      minSamples: 1,
      delay: 0,
      onComplete: () => resolve(benchmark.stats.mean / calls),
    });
    benchmark.run();
  });
}

export const benchmarkJs: Measure = inRounds(sample);
