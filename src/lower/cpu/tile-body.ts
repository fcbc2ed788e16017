/** What the leaves of the body mean in a micro-kernel: the elements and positions of each cell at one iteration. */
import type { Expr } from '../../body/graph.ts';
import { usesLoop } from '../../ir/flat-nest.ts';
import { advance } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { bytesPerElement } from '../../nest/dtype.ts';
import { sum } from '../../nest/lists.ts';
import { LINE_BYTES } from '../../schedule/cpu/memories.ts';
import { type RowSums, rowSumsOf, strideInFold } from '../../schedule/cpu/row-sums.ts';
import type { Iteration } from '../../schedule/cpu/steps.ts';
import { sidesOf } from '../../schedule/cpu/strategy.ts';
import { counterOf, leafVariation, operandOf } from '../../schedule/variation.ts';
import { GraphEmitter, type Leaves } from '../emit-graph.ts';
import type { CpuContext } from './context.ts';
import { type Cell, type Cursor, elementAt, type Moves, movesTo, rowOffset } from './cursor.ts';
import { strideOf } from './induction.ts';
import { counterLanes } from './lanes.ts';
import { collectRowSums } from './row-sums.ts';
import { loadLanes } from './strided.ts';

/** The pause at the end of each row leaves the processor's own prefetcher too little ahead. */
const PREFETCH_BYTES = 1024;

/** One iteration of some cells. */
export interface TileIteration {
  readonly cursor: Cursor;
  readonly cells: readonly Cell[];
  /** How many of a cell's lanes are real; by default, all. */
  countIn(cell: Cell): Int | undefined;
  /** The words of an output's state as the iteration starts. */
  stateOf(output: number, cell: Cell): readonly Vector[];
}

export function bodyEmitter(
  context: CpuContext,
  { steps, roots, variationOfLeaf }: Iteration,
  { cursor, cells, countIn, stateOf }: TileIteration,
): GraphEmitter<Cell> {
  const { code, nest, strategy, variables } = context;
  const { lanes, vectorLoop } = strategy;
  const rowSums = strategy.sumsAlongRows ? (rowSumsOf(nest, roots, lanes) as RowSums) : undefined;
  const variation = (leaf: Expr): number => variationOfLeaf(sidesOf(strategy), leaf);

  /** A read's vectors are written in turn along its row, and the first in each line asks for a later line. */
  const bytesRead = new Map<Expr, number>();
  function prefetchPast(read: Expr, from: Pointer, width: number): void {
    const before = bytesRead.get(read) ?? 0;
    bytesRead.set(read, before + lanes * width);
    if (before % LINE_BYTES === 0) code.add({ kind: 'prefetch', at: advance(from, PREFETCH_BYTES / width) });
  }

  /** Of all lanes, or of the one given. */
  const reader =
    (lane?: Int): Leaves<Cell>['read'] =>
    (leaf, cell, tripOf) => {
      const moves: Moves = [...movesTo(strategy, cell), [vectorLoop, lane ?? 0]];
      const counted = (counter: number): Vector =>
        counterLanes(context, cursor, counter, moves, lane === undefined ? vectorLoop : undefined);
      if (leaf.kind === 'scalar') return context.scalar(leaf.index);
      if (leaf.kind === 'position') return counted(counterOf(nest, 'body', leaf.loop));
      if (leaf.kind !== 'input') {
        const index = steps.findIndex(({ before, position }) => leaf === position || before.includes(leaf));
        const { output, before, position } = steps[index];
        if (leaf === position) return counted(counterOf(nest, 'reducer', output.source));
        return stateOf(index, cell)[before.indexOf(leaf)];
      }

      const operand = operandOf(nest, 'body', leaf);
      const from = advance(
        elementAt(context, cursor, operand, moves),
        rowOffset(context, operand, leaf, tripOf),
      );
      const isMoved = usesLoop(nest.operands[operand], vectorLoop);
      if (rowSums && lane !== undefined) {
        const stride = sum([...rowSums.folds.keys()].map((fold) => strideInFold(nest, leaf, fold) ?? 0));
        if (isMoved && stride > 0) prefetchPast(leaf, from, bytesPerElement(nest.operands[operand].type));
        return loadLanes(context, from, stride);
      }
      // A pack has room for whole vectors.
      const count = strategy.packs[operand] ? undefined : countIn(cell);
      return loadLanes(
        context,
        from,
        isMoved ? strideOf(context, variables.operands[operand], vectorLoop) : 0,
        count,
      );
    };

  const body = new GraphEmitter(code, roots, cells, { variation, read: reader() });
  if (rowSums) {
    const variesByLane = (leaf: Expr): boolean => leafVariation(nest, [vectorLoop], 'body', leaf) !== 0;
    const count = countIn(cells[0]) ?? lanes;
    collectRowSums(context, rowSums, body, cells, { count, variation, variesByLane, reader });
  }
  return body;
}
