/** Reads an input across the vectors, with loads that the cells of a tile share. `schedule/cpu/transposition.ts` says when. */
import { knownStride } from '../../ir/flat-nest.ts';
import { advance, least, minus, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import { type Transposition, transpositionOf } from '../../schedule/cpu/transposition.ts';
import type { CpuContext } from './context.ts';
import { type Cursor, elementAt, type Moves } from './cursor.ts';
import { strideOf } from './induction.ts';
import { deinterleaver, transpose } from './shuffles.ts';
import { loadLanes } from './strided.ts';

/** An operand's vector, `moves` from the cursor and then `offset` along its row. It is absent if no other shares its loads. */
export type TransposedReader = (
  operand: number,
  moves: Moves,
  offset: Int,
  count: Int | undefined,
) => Vector | undefined;

/** For one trip of a kernel that has so many `rows`, and takes `jam` iterations in it. */
export function transposedReader(
  context: CpuContext,
  cursor: Cursor,
  shape: { readonly rows: number; readonly jam: number },
): TransposedReader {
  const { nest, strategy, variables } = context;
  const tile = { ...strategy, ...shape };
  const known = new Map<string, (place: number) => Vector>();
  return (operand, moves, offset, count) => {
    const form = nest.operands[operand];
    const transposition = transpositionOf(form, tile, typeof offset === 'number');
    if (!transposition) return undefined;
    const { loop, length } = transposition;
    const position = (moves.find(([moved]) => moved === loop)?.[1] ?? offset) as number;
    const lowest = loop !== undefined && knownStride(form, loop) === -1 ? length - 1 : 0;
    const toLowest = moves.map(([moved, by]) => [moved, moved === loop ? lowest : by] as const);
    const from = advance(elementAt(context, cursor, operand, toLowest), loop === undefined ? 0 : offset);
    const key = JSON.stringify([from, count]);
    const stride = strideOf(context, variables.operands[operand], strategy.vectorLoop);
    const vectorAt = known.get(key) ?? loadRuns(context, from, stride, transposition, count);
    known.set(key, vectorAt);
    return vectorAt(Math.abs(position - lowest));
  };
}

/** A run for each lane, `stride` apart. Gives the vector for each place in them. */
function loadRuns(
  context: CpuContext,
  from: Pointer,
  stride: Int,
  { length, adjoins }: Transposition,
  count: Int | undefined,
): (place: number) => Vector {
  const { code } = context;
  const { lanes } = context.strategy;
  if (adjoins) {
    const last = count === undefined ? undefined : code.int(minus(times(count, length), 1));
    const vectors = range(length).map((vector) => {
      if (last === undefined) return loadLanes(context, advance(from, vector * lanes), 1);
      // If nothing is left for a vector, any element will do, and loading one spares a branch.
      const start = code.int(least(vector * lanes, last));
      return loadLanes(context, advance(from, start), 1, code.int(least(plus(minus(last, start), 1), lanes)));
    });
    return deinterleaver(code, lanes, vectors);
  }
  // Lanes past the count repeat the last run.
  const starts = range(lanes).map((lane) =>
    advance(from, times(count === undefined ? lane : least(lane, minus(count, 1)), stride)),
  );
  const squares: Vector[][] = [];
  const squareAt = (first: number): Vector[] => {
    // The last square overlaps the one before it.
    const start = Math.max(Math.min(first, length - lanes), 0);
    const rows = starts.map((run) => loadLanes(context, advance(run, start), 1, Math.min(length, lanes)));
    const wanted = range(Math.min(length - first, lanes)).map((place) => first - start + place);
    return transpose(code, rows, wanted);
  };
  return (place) => (squares[Math.floor(place / lanes)] ??= squareAt(place - (place % lanes)))[place % lanes];
}
