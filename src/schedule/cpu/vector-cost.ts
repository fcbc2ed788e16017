/** What it costs to make one vector from an array, or to store one, where a plain load or store does not do. */
import {
  bytesAlong,
  fillsLanes,
  type FlatNest,
  hasPlainSpan,
  holdsReals,
  isIndirect,
  knownStride,
  type Operand,
  unitOf,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { LONGEST_SHORT_STRIDE } from '../../ir/operands.ts';
import { bytesPerElement } from '../../nest/dtype.ts';
import { wordBytes } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { L1_WAYS, PAGE_BYTES } from './memories.ts';
import { lanesAreCells, type RegisterTile } from './strategy.ts';
import { type Transposition, transpositionOf } from './transposition.ts';

/** Transposed vectors wait in registers for their rows' turns. More than this many are spilled, or a square if that is more. */
const MOST_WAITING = 8;

/** For words whose parts are not adjacent. */
export function joining(operand: Operand): number {
  const parts = operand.words?.parts ?? 1;
  return parts === unitOf(operand) ? 0 : parts * COSTS.shuffle;
}

/** For elements this far apart. It may take forever. */
export function shuffling(stride: number | undefined, lanes: number): number {
  if (stride === undefined || Math.abs(stride) > LONGEST_SHORT_STRIDE) return Infinity;
  return stride === 1 ? 0 : COSTS.unzip + COSTS.blend * (Math.min(Math.abs(stride), lanes) - 1);
}

/** A word of adjacent elements that fills a lane is loaded as it is. */
export function converting(nest: FlatNest, operand: Operand): number {
  const { words, type } = operand;
  const isConverted = words
    ? words.zeroPoint || unitOf(operand) * bytesPerElement(type) < wordBytes(nest)
    : !holdsReals(nest, operand);
  return isConverted ? COSTS.conversion : 0;
}

/** For an input in place. `hasFixedPlaces` is as for `transpositionOf`. */
export function assembling(
  nest: FlatNest,
  tile: RegisterTile,
  operand: Operand,
  hasFixedPlaces: boolean,
): number {
  const alone = assemblingAlone(nest, tile, operand);
  const transposition = transpositionOf(operand, tile, hasFixedPlaces);
  if (!transposition) return alone;
  const { loop, length } = transposition;
  // What is left of a jammed loop goes singly, and an edge kernel shares its loads among fewer rows.
  const left = loop === undefined ? 0 : (nest.bounds[loop] % length) / nest.bounds[loop];
  const together = assemblingTogether(nest, tile, operand, transposition);
  return left === 0 ? together : (1 - left) * together + left * alone;
}

function assemblingAlone(nest: FlatNest, tile: RegisterTile, operand: Operand): number {
  const { lanes, vectorLoop, columns, jam } = tile;
  const stride = knownStride(operand, vectorLoop);
  const conversion = converting(nest, operand);
  if (stride === undefined && !isIndirect(operand)) {
    // Unless a loop is jammed, each trip takes a little from the run of every lane of every column.
    const hops =
      lanesAreCells(tile) && columns > 1 && jam === 1 && nest.reduced.some((loop) => usesLoop(operand, loop));
    return lanes * (COSTS.blend + COSTS.elementLine + conversion + (hops ? COSTS.stridedLoad : 0));
  }
  const bound = nest.bounds[vectorLoop];
  const gathered = hasPlainSpan(operand) ? 0 : (bound % lanes) / Math.ceil(bound / lanes);
  return shuffling(stride, lanes) + conversion + gathered * COSTS.gather;
}

function assemblingTogether(
  nest: FlatNest,
  { lanes, vectorLoop, rowLoop, columns }: RegisterTile,
  operand: Operand,
  { loop, length, adjoins }: Transposition,
): number {
  const conversion = converting(nest, operand);
  if (adjoins) return deinterleaving(length) + conversion;
  // Part of a vector takes a mask, or a test for the end of the array.
  const load = COSTS.load * (length >= lanes ? 1 : fillsLanes(nest, operand) ? 2 : 5) + conversion;
  const loads = Math.ceil(length / lanes) * lanes;
  const shuffles = length * Math.log2(lanes) + loads - length;
  const cycles = (loads * load + shuffles * COSTS.blend) / length;
  if (loop !== rowLoop) return cycles;

  const spills = columns * length > Math.max(lanes, MOST_WAITING);
  // The next row of tiles comes back for the rest of each line. Lines that are whole pages apart have evicted each other.
  const evicts = bytesAlong(operand, vectorLoop) % PAGE_BYTES === 0 && nest.bounds[vectorLoop] > 2 * L1_WAYS;
  return cycles + (Number(spills) + Number(evicts)) * COSTS.reload;
}

/** An odd length takes a blend from each vector, with no load of its own, and then one shuffle. */
function deinterleaving(length: number): number {
  if (length % 2 === 0) return COSTS.blend + deinterleaving(length / 2);
  return COSTS.unzip + (COSTS.blend / 2) * (length - 1);
}

/** For each of the rows of a tile, if they are transposed. A lane's run may take a second store, and a shuffle for it. */
export function storingTransposed({ lanes, rows }: RegisterTile): number {
  const stores = Number.isInteger(Math.log2(rows))
    ? COSTS.accumulator
    : 2 * COSTS.accumulator + COSTS.shuffle;
  return (lanes * (COSTS.blend * Math.log2(lanes) + stores)) / rows;
}
