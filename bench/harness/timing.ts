/** Times contenders in turns, so that a noisy moment falls on all of them alike. */
import { setTimeout as sleep } from 'node:timers/promises';
import { geometricMean, median } from './statistics.ts';
import type { Contender, Effort, Measure } from './suite.ts';

export const FULL: Effort = { rounds: 6, roundSeconds: 0.01, contenderSeconds: 0.5, leastRounds: 2 };
export const QUICK: Effort = { rounds: 3, roundSeconds: 0.005, contenderSeconds: 0.25, leastRounds: 2 };

const SETTLE_TRIES = 100;
/** V8 optimises a function only after many calls. Whichever of these comes first is enough. */
const WARM_UP = { calls: 50_000, seconds: 0.05 };

/** Waits until the process is idle: thread pools spin for a while after their last call. */
async function settle(): Promise<void> {
  for (let tries = 0; tries < SETTLE_TRIES; tries++) {
    const start = performance.now();
    const before = process.cpuUsage();
    // The kernel adds up other threads' time at its ticks, which may be 4 ms apart.
    await sleep(5);
    const { user, system } = process.cpuUsage(before);
    if ((user + system) / 1e3 < (performance.now() - start) / 4) return;
  }
}

/** The mean time of a call, over batches that together last at least `seconds`. */
export async function timeRound(contender: Contender, estimate: number, seconds: number): Promise<number> {
  // An untimed call brings the arrays back into the caches and wakes the threads. A long call needs none.
  if (estimate < seconds) await contender.time(1);
  let calls = 0;
  let spent = 0;
  while (spent < seconds) {
    const batch = Math.ceil((seconds - spent) / (spent > 0 ? spent / calls : estimate));
    spent += await contender.time(batch);
    calls += batch;
  }
  return spent / calls;
}

/** Each contender's fastest round. Other work on the machine can only slow a round down. */
export function inRounds(clock: typeof timeRound): Measure {
  return async (contenders, firstCalls, effort) => {
    // The first call counts as a round, which matters only where calls take seconds.
    const best = [...firstCalls];
    for (let done = 1; done <= effort.rounds; done++) {
      for (const [i, contender] of contenders.entries()) {
        // Starting a peer's process makes every page of this one fault on its next write, so one round is never enough.
        if (done > effort.leastRounds && done * best[i] > effort.contenderSeconds) continue;
        await settle();
        best[i] = Math.min(best[i], await clock(contender, best[i], effort.roundSeconds));
        // Only now is it known that a call is short: the first may have waited for a compiler.
        if (done === 1 && best[i] < effort.roundSeconds) {
          await timeRound(contender, best[i], Math.min(WARM_UP.seconds, WARM_UP.calls * best[i]));
        }
      }
    }
    return best;
  };
}

export const fastestRounds = inRounds(timeRound);

/** How many of `pairedRounds`' rounds take the place of an ordinary one. */
const SUBDIVISION = 5;

/**
 * For contenders that differ by a few percent. A shared core changes speed by far more, so that the fastest round is a
 * matter of luck. Here rounds are short, and each time is taken as a share of its own round's mean.
 */
export const pairedRounds: Measure = async (contenders, firstCalls, effort) => {
  const estimates = await fastestRounds(contenders, firstCalls, { ...effort, rounds: 1 });
  const affordable = Math.floor(effort.contenderSeconds / Math.max(...estimates));
  const count = Math.min(SUBDIVISION * effort.rounds, Math.max(2 * effort.leastRounds + 1, affordable));
  const rounds: number[][] = [];
  while (rounds.length < count) {
    const times: number[] = [];
    for (const [i, contender] of contenders.entries()) {
      await settle();
      times.push(await timeRound(contender, estimates[i], effort.roundSeconds / SUBDIVISION));
    }
    rounds.push(times);
  }
  const means = rounds.map((times) => geometricMean(times.map((value) => ({ value }))));
  return contenders.map(
    (_, i) => median(means) * median(rounds.map((times, round) => times[i] / means[round])),
  );
};

/** A delay is what a user waits, noise and all, so the best round would flatter it. */
export const medianRuns: Measure = async (contenders, firstCalls, { rounds }) => {
  const samples = firstCalls.map((seconds) => [seconds]);
  for (let round = 1; round < Math.min(rounds, 5); round++) {
    for (const [i, contender] of contenders.entries()) samples[i].push(await contender.time(1));
  }
  return samples.map(median);
};
