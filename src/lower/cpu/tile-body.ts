/** What the leaves of the body mean in a micro-kernel: the elements and positions of each cell at one iteration. */
import type { Expr } from '../../body/graph.ts';
import { keyLoopsOf, usesLoop } from '../../ir/flat-nest.ts';
import { advance, least, minus } from '../../ir/ints.ts';
import type { Int, Vector } from '../../ir/program.ts';
import { counterOf, operandOf, variesAlong } from '../../ir/variation.ts';
import { sidesOf } from '../../schedule/cpu/strategy.ts';
import { GraphEmitter, type Leaves } from '../emit-graph.ts';
import type { CpuContext } from './context.ts';
import { type Cell, type Cursor, type Moves, rowOffset } from './cursor.ts';
import { strideOf } from './induction.ts';
import { counterLanes, readPicked } from './lanes.ts';
import { elementRead } from './locate.ts';
import { collectRowSums, loadAlongRow } from './row-sums.ts';
import { loadLanes } from './strided.ts';
import type { TransposedReader } from './transposed.ts';

/** One iteration of some cells. */
export interface TileIteration {
  readonly cursor: Cursor;
  readonly cells: readonly Cell[];
  readonly transposed: TransposedReader;
  movesTo(cell: Cell): Moves;
  /** How many of a cell's lanes are real; by default, all. */
  countIn(cell: Cell): Int | undefined;
  /** The words of an output's state as the iteration starts. */
  stateOf(output: number, cell: Cell): readonly Vector[];
}

export function bodyEmitter(
  context: CpuContext,
  { cursor, cells, transposed, movesTo, countIn, stateOf }: TileIteration,
): GraphEmitter<Cell> {
  const { code, nest, strategy, variables, rowSums } = context;
  const { steps, roots, variationOfLeaf } = context.iteration;
  const { lanes, vectorLoop } = strategy;
  const variation = (leaf: Expr): number => variationOfLeaf(sidesOf(strategy), leaf);

  /** Of all lanes, or of the one given. */
  const reader =
    (lane?: Int): Leaves<Cell>['read'] =>
    (leaf, cell, tripOf, picks) => {
      // One loop over the lanes serves all the cells, so a ragged one repeats its last.
      const count = countIn(cell);
      const real = lane !== undefined && count !== undefined ? least(lane, minus(count, 1)) : lane;
      const moves: Moves = [...movesTo(cell), [vectorLoop, real ?? 0]];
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
      const offsetOf = (positions: readonly Int[]): Int =>
        rowOffset(context, operand, leaf, tripOf, positions);
      const hasKeysByLane =
        !strategy.packs[operand] && keyLoopsOf(nest.operands[operand]).includes(vectorLoop);
      if (lane === undefined && (hasKeysByLane || variesAlong(nest, leaf.args ?? [], vectorLoop)))
        return readPicked(context, { operand, cursor, moves, loop: vectorLoop, count }, picks, offsetOf);
      const shared = picks.map((of): Int => ({ kind: 'lane', of, lane: 0 }));
      const offset = offsetOf(shared);
      const from = advance(elementRead(context, cursor, operand, moves), offset);
      if (rowSums && lane !== undefined) return loadAlongRow(context, rowSums, leaf, from);
      const form = nest.operands[operand];
      const stride = usesLoop(form, vectorLoop)
        ? strideOf(context, variables.operands[operand], vectorLoop)
        : 0;
      // A pack has room for whole vectors.
      if (strategy.packs[operand]) return loadLanes(context, from, stride);
      return transposed(operand, moves, offset, count) ?? loadLanes(context, from, stride, count);
    };

  const body = new GraphEmitter(code, roots, cells, { variation, read: reader() });
  if (rowSums) {
    const variesByLane = (node: Expr): boolean => variesAlong(nest, [node], vectorLoop);
    const count = countIn(cells[0]) ?? lanes;
    collectRowSums(context, rowSums, body, cells, { count, variation, variesByLane, reader });
  }
  return body;
}
