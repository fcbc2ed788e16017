/** Places in a register tile's accumulator, and what is done to all of its states at once. */
import type { Builder } from '../../ir/builder.ts';
import type { FlatOutput } from '../../ir/flat-nest.ts';
import { advance, times } from '../../ir/ints.ts';
import type { Int, Pointer } from '../../ir/program.ts';
import type { CpuContext } from './context.ts';

/** One place in an accumulator, as a pointer into each scratch buffer: the reals, and then any positions. */
export type AccumulatorPointer = readonly Pointer[];

export function past(at: AccumulatorPointer, ...steps: readonly Int[]): AccumulatorPointer {
  return at.map((part) => advance(part, ...steps));
}

/** The same place, computed once. */
export function held(code: Builder, at: AccumulatorPointer): AccumulatorPointer {
  return at.map((part) => code.pointer(part));
}

/** Sets the states of some outputs to the identity. */
export function clearStates(
  context: CpuContext,
  accumulator: AccumulatorPointer,
  isWanted: (output: FlatOutput) => boolean,
): void {
  context.states.forEach((states, output) => {
    if (isWanted(context.nest.outputs[output]))
      states.eachVector((offset) => states.clear(past(accumulator, offset)));
  });
}

/** Merges in the accumulators of the next threads. That is in their own order, whichever finished first. */
export function mergeThreads(context: CpuContext, own: AccumulatorPointer, threads: Int): void {
  const { code } = context;
  code.loop(1, threads, 1, (thread) => {
    const other = own.map((part, buffer) =>
      code.pointer(advance(part, times(thread, context.parameter('threadStride', buffer)))),
    );
    for (const states of context.states)
      states.eachVector((offset) => states.absorbAll(past(own, offset), past(other, offset)));
  });
}
