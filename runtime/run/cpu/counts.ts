/** Brings the outputs' counts from the threads' scratch memory to the user's objects. */
import type { Counting, CountName } from '../../../src/nest/counts.ts';
import type { Data } from '../../../src/nest/dtype.ts';
import { range } from '../../../src/nest/lists.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import { countOffset } from '../../../src/schedule/cpu/call.ts';
import type { LaunchPlan } from '../../../src/schedule/cpu/launch-plan.ts';
import type { CpuSchedule } from '../../../src/schedule/cpu/schedule.ts';

/** The words of scratch memory that hold one thread's share of one count. */
export interface CountPlace {
  readonly output: number;
  readonly name: CountName;
  readonly start: number;
  readonly end: number;
}

export function countPlaces({ nest, strategy }: CpuSchedule, { threads, scratch }: LaunchPlan): CountPlace[] {
  return nest.outputs.flatMap((output) =>
    output.counted.names.flatMap((name) =>
      range(threads).map((thread) => {
        const start = thread * scratch.buffers[0].length + countOffset(nest, output, name);
        return { output: output.source, name, start, end: start + strategy.lanes };
      }),
    ),
  );
}

export function clearCounts(places: readonly CountPlace[], scratch: Data): void {
  for (const { start, end } of places) for (let word = start; word < end; word++) scratch[word] = 0;
}

/** Leaves the places clear for the next chunk. */
export function collectCounts(places: readonly CountPlace[], scratch: Data, { outputs }: Nest): void {
  for (const { output, name, start, end } of places) {
    let total = 0;
    for (let word = start; word < end; word++) total += scratch[word];
    if (total === 0) continue;
    (outputs[output].counting as Counting).counts[name] += total;
    scratch.fill(0, start, end);
  }
}
