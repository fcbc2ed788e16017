/** Fits a reducer of the shared table to an invocation, which keeps whole states in registers. */
import { constant } from '../build.ts';
import { choose, type Ranking, type Reducer, type State } from './table.ts';
import { range } from '../../nest/lists.ts';

/** Merging two ranked lists takes code that grows with the square of their length. */
export const MOST_RANKED = 16;

export function inRegisters(reducer: Reducer): Reducer {
  if (reducer.ranking) return unrolled(reducer, reducer.ranking);
  if (!reducer.types.includes('i32')) return reducer;
  // Terms arrive tile by tile, so they are not in the order of their positions, as `step` would need.
  return { ...reducer, step: (state, value, at) => reducer.merge(state, reducer.lift(value, at)) };
}

/** A reducer whose state is the whole sorted list, best entry first. Its results are those of each entry in turn. */
function unrolled(entry: Reducer, { count, precedes }: Ranking): Reducer {
  const width = entry.init.length;
  const entriesOf = (state: State): State[] =>
    range(count).map((rank) => state.slice(rank * width, (rank + 1) * width));
  /** The newcomer is known to rank no higher than `best`. */
  const insert = (list: readonly State[], newcomer: State, best: number): State[] => {
    const isBeaten = list.map((other) => precedes(newcomer, other));
    return list.map((other, rank) => {
      if (rank < best) return other;
      const arriving = rank === best ? newcomer : choose(isBeaten[rank - 1], list[rank - 1], newcomer);
      return choose(isBeaten[rank], arriving, other);
    });
  };
  const init = range(count).flatMap(() => entry.init);
  return {
    key: entry.key,
    init,
    types: range(count).flatMap(() => entry.types),
    lift: (value, at) => [...entry.lift(value, at), ...init.slice(width).map(constant)],
    merge: (a, b) => entriesOf(b).reduce(insert, entriesOf(a)).flat(),
    step: (state, value, at) => insert(entriesOf(state), entry.lift(value, at), 0).flat(),
    results: (state, terms) => entriesOf(state).flatMap((one) => entry.results(one, terms)),
  };
}
