/**
 * Where an input that is read in place runs across the vectors, the neighbouring elements that a tile needs for each lane
 * are loaded together, and transposed in registers.
 */
import {
  type FlatLoop,
  isGuarded,
  knownStride,
  type OperandForm,
  runsAlong,
  unitOf,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { cheapest } from '../../nest/lists.ts';
import type { RegisterTile } from './strategy.ts';

/** The adjacent elements of one lane. */
export interface Transposition {
  /** What leads from each to the next. With no loop, they are a `:` row. */
  readonly loop: FlatLoop | undefined;
  readonly length: number;
  /** Whether the runs lie end to end, and are taken from whole vectors of them. */
  readonly adjoins: boolean;
}

/** Past this length, runs that fill a square take fewer shuffles to transpose. */
const ALWAYS_DEINTERLEAVED = 4;

type Tile = Pick<RegisterTile, 'lanes' | 'vectorLoop' | 'rowLoop' | 'rows' | 'jammedLoop' | 'jam'>;

/** `hasFixedPlaces` says that the code knows which places of the operand's `:` rows it reads. */
export function transpositionOf(
  operand: OperandForm,
  { lanes, vectorLoop, rowLoop, rows, jammedLoop, jam }: Tile,
  hasFixedPlaces: boolean,
): Transposition | undefined {
  if (!runsAcross(operand, vectorLoop) || lanes === 1) return undefined;
  const [only, another] = operand.axes.filter(({ row }) => row);
  if (only && !hasFixedPlaces) return undefined;
  const runs = [
    { loop: undefined, length: only?.contiguous && !another ? (only.row?.length ?? 1) : 1 },
    { loop: rowLoop, length: runsAlong(operand, rowLoop) ? rows : 1 },
    { loop: jammedLoop, length: jammedLoop !== undefined && runsAlong(operand, jammedLoop) ? jam : 1 },
  ];
  const { loop, length } = cheapest(runs, (run) => -run.length);
  const stride = knownStride(operand, vectorLoop) ?? Infinity;
  const adjoins = stride === length && length <= Math.max(lanes - 1, ALWAYS_DEINTERLEAVED);
  // Across a stride this short, each vector is quicker to make by itself.
  return length > 1 && (adjoins || Math.abs(stride) > lanes / 2) ? { loop, length, adjoins } : undefined;
}

/** Whether the lanes of an operand's vectors are apart, and their places are linear in the loops. */
export function runsAcross(operand: OperandForm, vectorLoop: FlatLoop): boolean {
  return (
    usesLoop(operand, vectorLoop) &&
    !runsAlong(operand, vectorLoop) &&
    !isGuarded(operand) &&
    !operand.isKey &&
    unitOf(operand) === 1
  );
}
