/** Sends terms to the states of the bins that their keys name. A thread's bins are its own, and take their terms in order. */
import { all, atMost, below, minus, over, times } from '../../ir/ints.ts';
import type { Int, Vector } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import { type AccumulatorPointer, held, past } from './accumulators.ts';
import type { CpuContext } from './context.ts';
import type { Cursor, Moves } from './cursor.ts';
import { strideOf } from './induction.ts';
import { placeAt, readKey } from './locate.ts';
import type { Words } from './states/states.ts';

/** One vector of iterations, `moves` from a cursor. */
interface Terms {
  readonly cursor: Cursor;
  readonly moves: Moves;
  /** How many lanes are real; by default, all. */
  readonly count: Int | undefined;
  /** The state of each lane's term. It is the identity in a lane that must not count. */
  readonly state: Words;
}

/** `first` is the state of bin 0, or of the cells themselves if the output has no keys. */
export function scatter(context: CpuContext, output: number, first: AccumulatorPointer, terms: Terms): void {
  const { code, nest, strategy, variables } = context;
  const { lanes, vectorLoop } = strategy;
  const { scatters } = nest.outputs[output];
  const states = context.states[output];
  const { cursor, moves, count, state } = terms;

  /** Where the lanes of a state are bins, `inside` is also told which of them is meant. */
  const atBin = (lane: number, inside: (at: AccumulatorPointer, binLane: Int | undefined) => void): void => {
    const place = placeAt(context, cursor, [...moves, [vectorLoop, lane]]);
    const bins = scatters.map(({ input }) => readKey(context, place, 'body', input));
    const tests = scatters.flatMap(({ loop, outside }, i) =>
      outside === 'never' ? [] : [atMost(0, bins[i]), below(bins[i], context.parameter('cellBound', loop))],
    );
    code.when(all(...tests), () => {
      let binLane: Int | undefined;
      const offsets = scatters.map(({ loop }, i) => {
        const isInLanes = loop === vectorLoop && lanes > 1;
        const start = isInLanes ? code.int(times(over(bins[i], lanes), lanes)) : bins[i];
        if (isInLanes) binLane = minus(bins[i], start);
        return times(start, strideOf(context, variables.states[output], loop));
      });
      inside(held(code, past(first, ...offsets)), binLane);
    });
  };

  if (lanes === 1 || scatters.every(({ loops }) => !loops.includes(vectorLoop))) {
    return atBin(0, (at, binLane) =>
      binLane === undefined ? states.absorb(at, state) : states.absorbInLane(at, binLane, everywhere(0)),
    );
  }
  // Each lane has a bin of its own, and its own lane of that bin's states, so that equal keys do not wait for each other.
  for (const lane of range(lanes))
    code.when(below(lane, count ?? lanes), () =>
      atBin(lane, (at) => states.absorbInLane(at, lane, everywhere(lane))),
    );

  function everywhere(lane: number): Vector[] {
    const picks = range(lanes).map(() => lane);
    return state.map((word) =>
      word.kind === 'constant' || count === 1
        ? word
        : code.vector({ kind: 'shuffle', args: [word, word], lanes: picks }, word.type),
    );
  }
}
