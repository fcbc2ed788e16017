/** The three ways to keep one vector of a ranking's states. `lower/cpu/states` has a file for each. */
import type { FlatOutput } from '../../ir/flat-nest.ts';
import { roundUp } from '../../nest/lists.ts';
import { lanesAreCells, type RegisterTile } from './strategy.ts';

/** Up to this length, inserting each newcomer at once is quicker than taking them in batches. */
const LONGEST_SORTED_LIST = 8;
/** Before a pool's candidates come its bound, the newcomers, which of them are wanted, and its length. */
export const POOL_HEADER = { bound: 0, newcomer: 1, wanted: 2, length: 3, candidates: 4 };

export interface RankingLayout {
  readonly kind: 'sorted lists' | 'network' | 'pool';
  /** The entries of a list, and of a network's batch. A pool is pruned when it has this many. */
  readonly capacity: number;
  /** What each word takes, for one entry of a sorted list and for the whole of the others. */
  readonly length: number;
}

export function rankingLayout(output: FlatOutput, tile: RegisterTile): RankingLayout | undefined {
  const count = output.reducer.ranking?.count;
  if (count === undefined) return undefined;
  const { lanes } = tile;
  if (count <= LONGEST_SORTED_LIST) return { kind: 'sorted lists', capacity: count, length: lanes };
  if (lanes > 1 && lanesAreApart(output, tile)) {
    const capacity = 2 ** Math.ceil(Math.log2(count));
    return { kind: 'network', capacity, length: (1 + 2 * capacity) * lanes };
  }
  const capacity = 2 * count;
  const length = POOL_HEADER.candidates * lanes + roundUp(capacity + lanes, lanes);
  return { kind: 'pool', capacity, length };
}

/** Whether each lane of an output's states is a cell of its own, and not a part of one. */
export function lanesAreApart({ ownLoops }: FlatOutput, tile: RegisterTile): boolean {
  return lanesAreCells(tile) || ownLoops.includes(tile.vectorLoop);
}

/** After this many terms of a cell, a ranking has a bound that turns away worse ones. It is 0 for any other output. */
export function termsToBound(output: FlatOutput, tile: RegisterTile): number {
  const { kind, capacity = 0 } = rankingLayout(output, tile) ?? {};
  return kind === 'pool' || lanesAreApart(output, tile) ? capacity : capacity * tile.lanes;
}
