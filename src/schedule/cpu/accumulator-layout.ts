/**
 * Where partial results wait between blocks of a reduction. Each register tile has an accumulator in scratch memory,
 * in the nest's precision, so the user's array is written once and nothing is rounded on the way.
 *
 * An output's part of an accumulator is `[group][entry][word][row][column]`. Only a short ranking has more than one
 * entry, and only an output with loops of its own has more than one group. Words that are positions lie in a buffer
 * of their own with the same layout, so one offset finds a state in both. A long ranking has all its entries in place of each vector.
 */
import { type FlatLoop, type FlatNest, type FlatOutput, isResident } from '../../ir/flat-nest.ts';
import { product, roundUp, sum } from '../../nest/lists.ts';
import { rankingLayout, type RankingLayout } from './ranking-layout.ts';
import { columnWidth, type RegisterTile, stepOf } from './strategy.ts';

export interface StateShape {
  readonly ranked: RankingLayout | undefined;
  /** From one vector of states to the next. */
  readonly vectorStride: number;
  /** For one position of the column loop. */
  readonly columnStride: number;
  readonly rowStride: number;
  readonly wordStride: number;
  /** From the start of an entry to each word, in the buffer of that word's type. */
  readonly wordOffsets: readonly number[];
  readonly entryStride: number;
  readonly entries: number;
  readonly groupStride: number;
}

export function stateShape(output: FlatOutput, tile: RegisterTile): StateShape {
  const { types } = output.reducer;
  const ranked = rankingLayout(output, tile);
  const vectorStride = ranked?.length ?? tile.lanes;
  // Lanes that hold partial results are folded as they leave registers; resident ones stay apart until the end.
  const columnStride = isResident(output) ? vectorStride / columnWidth(tile) : 1;
  const rowStride = roundUp(tile.columns * columnWidth(tile) * columnStride, tile.lanes);
  const wordStride = rowStride * tile.rows;
  const wordOffsets = types.map(
    (type, word) => wordStride * types.slice(0, word).filter((earlier) => earlier === type).length,
  );
  const entryStride = Math.max(...wordOffsets) + wordStride;
  const entries = ranked?.kind === 'sorted lists' ? ranked.capacity : 1;
  const groupStride = entryStride * entries;
  return {
    ranked,
    vectorStride,
    columnStride,
    rowStride,
    wordStride,
    wordOffsets,
    entryStride,
    entries,
    groupStride,
  };
}

/** The number of groups along each of an output's own loops. */
export function groupCounts(output: FlatOutput, tile: RegisterTile, bounds: readonly number[]): number[] {
  return output.ownLoops.map((loop) => Math.ceil(bounds[loop] / positionsInGroup(tile, loop)));
}

export function positionsInGroup({ vectorLoop, lanes }: RegisterTile, loop: FlatLoop): number {
  return loop === vectorLoop ? lanes : 1;
}

/** How far the states of some outputs reach in each buffer; by default, of all. */
export function accumulatorLength(
  nest: FlatNest,
  tile: RegisterTile,
  outputs: readonly FlatOutput[] = nest.outputs,
): number {
  const groups = (output: FlatOutput): number => product(groupCounts(output, tile, nest.cellBounds));
  return sum(outputs.map((output) => stateShape(output, tile).groupStride * groups(output)));
}

/** The words that one accumulator holds, in both buffers together. */
export function accumulatorWords(nest: FlatNest, tile: RegisterTile): number {
  const wordsOf = (output: FlatOutput): number => {
    const { wordOffsets, wordStride, entries } = stateShape(output, tile);
    return wordOffsets.length * wordStride * entries * product(groupCounts(output, tile, nest.cellBounds));
  };
  return sum(nest.outputs.map(wordsOf));
}

/** The words that keep the reductions of a box of cells. */
export function stateWords(nest: FlatNest, tile: RegisterTile, box: readonly number[]): number {
  const tiles = nest.parallel.map((loop) => Math.ceil(box[loop] / stepOf(tile, loop)));
  return accumulatorWords(nest, tile) * product(tiles);
}
