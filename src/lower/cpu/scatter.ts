/** Sends a term to the state of the bin that its keys name. A thread's bins are its own, and take their terms in order. */
import { all, atMost, below, minus, over, plus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import { type AccumulatorPointer, held, past } from './accumulators.ts';
import type { CpuContext } from './context.ts';
import { strideOf } from './induction.ts';
import { type Place, readKey } from './locate.ts';

/**
 * `first` is the state of bin 0, or the only one if the output has no keys. Where the lanes of a state are bins, `inside`
 * is also told which of them is meant.
 */
export function atBin(
  context: CpuContext,
  output: number,
  place: Place,
  first: AccumulatorPointer,
  inside: (state: AccumulatorPointer, lane: Int | undefined) => void,
): void {
  const { code, nest, strategy, variables } = context;
  const { lanes, vectorLoop } = strategy;
  let lane: Int | undefined;
  const tests: Int[] = [];
  const steps = nest.outputs[output].scatters.map(({ loop, input }) => {
    const bin = readKey(context, place, 'body', input);
    tests.push(atMost(0, bin), below(bin, context.parameter('cellBound', loop)));
    return { loop, bin, stride: strideOf(context, variables.states[output], loop) };
  });
  code.when(all(...tests), () => {
    const offsets = steps.map(({ loop, bin, stride }) => {
      if (loop !== vectorLoop || lanes === 1) return times(bin, stride);
      const vectorStart = code.int(times(over(bin, lanes), lanes));
      lane = minus(bin, vectorStart);
      return times(vectorStart, stride);
    });
    inside(held(code, past(first, plus(...offsets))), lane);
  });
}
