/** Asks for the cache lines of a register tile that the processor would not fetch in time. */
import { isResident, knownStride, runsAlong, unitOf, usesLoop } from '../../ir/flat-nest.ts';
import { advance, all, equal } from '../../ir/ints.ts';
import type { Int, Pointer } from '../../ir/program.ts';
import { bytesPerElement } from '../../nest/dtype.ts';
import { range, roundUp } from '../../nest/lists.ts';
import { LINE_BYTES } from '../../schedule/cpu/memories.ts';
import { lanesAreCells, sidesOf } from '../../schedule/cpu/strategy.ts';
import { wordBytes } from '../../schedule/tiling-problem.ts';
import type { AccumulatorPointer } from './accumulators.ts';
import type { CpuContext } from './context.ts';
import { type Cell, type Cursor, elementAt, type Moves, movesTo } from './cursor.ts';
import { finishesInRegisters } from './finish.ts';
import { partsAt } from './words.ts';

/**
 * The lines that the cells end in have this call's time to arrive. An accumulator that has waited out a whole reduction
 * block is far away, and so is a large result.
 */
export function prefetchDestinations(
  context: CpuContext,
  tile: Cursor & { readonly isFirst: Int; readonly finishNow: Int },
  cells: readonly Cell[],
  stateAt: (output: number, cell: Cell) => AccumulatorPointer,
): void {
  const { code, nest, strategy } = context;
  if (!lanesAreCells(strategy) || nest.reduced.length === 0 || nest.outputs.some(isResident)) return;
  const prefetch = (placeOf: (cell: Cell) => Pointer): void =>
    prefetchLines(context, cells, { bytes: wordBytes(nest), count: 1 }, (cell) => [placeOf(cell)]);
  code.when(equal(all(tile.isFirst, tile.finishNow), 0), () =>
    nest.outputs.forEach((_, output) => prefetch((cell) => stateAt(output, cell)[0])),
  );
  code.when(strategy.prefetchesResults && finishesInRegisters(context) ? tile.finishNow : 0, () =>
    nest.operands.forEach(({ role }, operand) => {
      if (role === 'result') prefetch((cell) => elementAt(context, tile, operand, movesTo(strategy, cell)));
    }),
  );
}

/** The lines that will be read some way after this iteration. */
export function prefetchInputs(
  context: CpuContext,
  cursor: Cursor,
  cells: readonly Cell[],
  movesIn: (cell: Cell) => Moves,
): void {
  const { code, nest, strategy } = context;
  const { lanes, vectorLoop } = strategy;
  const { rowLoop, columnLoop } = sidesOf(strategy);
  for (const { operand, loop, ahead } of strategy.prefetches) {
    const form = nest.operands[operand];
    const distance = ahead === 'block' ? context.parameter('block', loop) : ahead;
    const isAcross = knownStride(form, vectorLoop) === undefined;
    // Rows that lie along a line need one request between them.
    const hasRowsApart = usesLoop(form, rowLoop) && !(isAcross && runsAlong(form, rowLoop));
    const distinct = cells.filter(
      ([row, column]) => (row === 0 || hasRowsApart) && (column === 0 || usesLoop(form, columnLoop)),
    );
    const placesOf = (cell: Cell, lane = 0): Pointer[] =>
      partsAt(
        context,
        elementAt(context, cursor, operand, [...movesIn(cell), [loop, distance], [vectorLoop, lane]]),
      );
    if (isAcross) {
      const places = distinct.flatMap((cell) => range(lanes).flatMap((lane) => placesOf(cell, lane)));
      for (const at of places) code.add({ kind: 'prefetch', at });
    } else {
      const count = unitOf(form) * Math.abs(knownStride(form, vectorLoop) ?? 1);
      prefetchLines(context, distinct, { bytes: bytesPerElement(form.type), count }, placesOf);
    }
  }
}

/** Each lane of a cell has `count` elements of so many `bytes`. Neighbouring columns may share a line. */
function prefetchLines(
  { code, strategy }: CpuContext,
  cells: readonly Cell[],
  { bytes, count }: { readonly bytes: number; readonly count: number },
  placesOf: (cell: Cell) => Pointer[],
): void {
  const span = strategy.lanes * count * bytes;
  for (const cell of cells) {
    const start = lanesAreCells(strategy) ? cell[1] * span : 0;
    for (let line = roundUp(start, LINE_BYTES); line < start + span; line += LINE_BYTES)
      for (const at of placesOf(cell))
        code.add({ kind: 'prefetch', at: advance(at, (line - start) / bytes) });
  }
}
