/**
 * Where partial results wait between blocks of a reduction. Each register tile has a slot in scratch memory,
 * in the nest's precision, so the user's array is written once and nothing is rounded on the way.
 *
 * An output's part of a slot is `[group][entry][word][row][column]`. Only a ranked output has more than one
 * entry, and only an output with loops of its own has more than one group.
 */
import { product, roundUp, sum } from '../../nest/lists.ts';
import { type FlatNest, type FlatOutput, isResident, type NestForm } from '../../ir/flat-nest.ts';
import { columnWidth, type RegisterTile, stepOf } from './strategy.ts';

export interface StateShape {
  /** For one position of the column loop. */
  readonly columnStride: number;
  readonly rowStride: number;
  readonly wordStride: number;
  readonly entryStride: number;
  readonly groupStride: number;
}

export function stateShape(output: FlatOutput, tile: RegisterTile): StateShape {
  // Lanes that hold partial results are folded as they leave registers; resident ones stay apart until the end.
  const columnStride = isResident(output) ? tile.lanes / columnWidth(tile) : 1;
  const rowStride = roundUp(tile.columns * columnWidth(tile) * columnStride, tile.lanes);
  const wordStride = rowStride * tile.rows;
  const entryStride = wordStride * output.reducer.init.length;
  return {
    columnStride,
    rowStride,
    wordStride,
    entryStride,
    groupStride: entryStride * (output.reducer.ranking?.count ?? 1),
  };
}

/** The number of groups along each of an output's own loops. */
export function groupCounts(output: FlatOutput, tile: RegisterTile, bounds: readonly number[]): number[] {
  return output.ownLoops.map((loop) => Math.ceil(bounds[loop] / (loop === tile.vectorLoop ? tile.lanes : 1)));
}

/** The words of a slot that the first `outputs` outputs take; by default, the whole slot. */
export function slotWords(
  nest: NestForm,
  tile: RegisterTile,
  bounds: readonly number[],
  outputs = nest.outputs.length,
): number {
  const parts = nest.outputs.slice(0, outputs);
  return sum(
    parts.map((output) => stateShape(output, tile).groupStride * product(groupCounts(output, tile, bounds))),
  );
}

/** The words that keep the reductions of a box of cells. */
export function stateWords(nest: FlatNest, tile: RegisterTile, box: readonly number[]): number {
  return (
    slotWords(nest, tile, nest.bounds) *
    product(nest.parallel.map((loop) => Math.ceil(box[loop] / stepOf(tile, loop))))
  );
}
