/** Turns completed states into results: `accumulate`, `finish`, conversion, and the one store to the user's array. */
import { argument, constant } from '../../body/build.ts';
import { type Expr, nodesOf, partsOf } from '../../body/graph.ts';
import { substitute } from '../../body/substitute.ts';
import type { Callee } from '../../ir/builder.ts';
import { isGuarded, isResident, knownStride, runsAlong, usesLoop } from '../../ir/flat-nest.ts';
import type { FlatLoop, FlatOutput, OperandForm } from '../../ir/flat-nest.ts';
import { times } from '../../ir/ints.ts';
import type { Int, Vector } from '../../ir/program.ts';
import { BY_CELL, counterOf, leafVariation, operandOf } from '../../ir/variation.ts';
import { range } from '../../nest/lists.ts';
import { L1_WAYS } from '../../schedule/cpu/memories.ts';
import {
  lanesAreCells,
  type RegisterTile,
  rowsInterleave,
  storesTransposed,
} from '../../schedule/cpu/strategy.ts';
import { GraphEmitter } from '../emit-graph.ts';
import { type AccumulatorPointer, held, past } from './accumulators.ts';
import type { CpuContext } from './context.ts';
import { countCells, type Reduced } from './counts.ts';
import { type Cell, type Cursor, cursorTypes, movesTo, rowOffset, walk } from './cursor.ts';
import { type CellRun, eachEarlierState, withEarlierStates } from './earlier.ts';
import { axisStrideOf, stateStart, strideOf } from './induction.ts';
import { counterLanes, type LaneRun, lanesBelow, readLanes, readPicked, writeLanes } from './lanes.ts';
import type { Words } from './states/states.ts';

/** A `finish` with more operations than this is not copied for each cell of the register tile. */
const LARGEST_UNROLLED_FINISH = 16;

/** Whether a whole register tile can go straight to the user's arrays, without a trip through its accumulator. */
export function finishesInRegisters({ nest, strategy }: CpuContext): boolean {
  const { rowLoop, columnLoop, lanes } = strategy;
  // What `finish` reads along one side only is gathered once for the whole tile.
  const isWhole = (operand: OperandForm): boolean =>
    runsAlong(operand, columnLoop) ||
    storesRowsTogether(strategy, operand) ||
    (operand.role === 'finish' && !(usesLoop(operand, rowLoop) && usesLoop(operand, columnLoop)));
  const isSimple = nest.operands.every(
    (operand) => operand.role === 'body' || (!isGuarded(operand) && (lanes === 1 || isWhole(operand))),
  );
  const isShort = nest.outputs.every(
    (output) =>
      !isResident(output) &&
      [...nodesOf(resultGraphs(output).stored)].filter((node) => 'args' in node).length <=
        LARGEST_UNROLLED_FINISH,
  );
  return lanesAreCells(strategy) && isSimple && isShort;
}

function storesRowsTogether(tile: RegisterTile, operand: OperandForm): boolean {
  return rowsInterleave(tile, operand) || storesTransposed(tile, operand);
}

/** Some cells to finish. Lanes run along `loop`, and `lastLanes` of the last column's are real. */
interface Finishing {
  readonly cursor: Cursor;
  readonly cells: readonly Cell[];
  readonly loop: FlatLoop;
  readonly rank: Int;
  readonly lastLanes: Int;
  stateOf(cell: Cell): Words;
}

/** `eachPart` goes through the cells of one register tile, and may be asked to do so several times. */
export function finishCells(
  context: CpuContext,
  output: FlatOutput,
  eachPart: (inside: (finishing: Finishing) => void) => void,
): void {
  countCells(context, output, (inside) =>
    eachPart((part) => inside(part.cells.map(cellWriter(context, output, part).reducedOf))),
  );
  eachPart((part) => cellWriter(context, output, part).store());
}

function cellWriter(
  context: CpuContext,
  output: FlatOutput,
  { cursor, cells, loop, rank, lastLanes, stateOf }: Finishing,
): { reducedOf(cell: Cell): Reduced; store(): void } {
  const { code, nest, strategy, variables } = context;
  const results = resultsOf(context, output);
  const [, lastColumn] = cells[cells.length - 1];
  const countIn = ([, column]: Cell): Int | undefined =>
    strategy.lanes > 1 && column === lastColumn ? lastLanes : undefined;
  const cellsAt = (cell: Cell): CellRun => ({
    cursor,
    moves: movesTo(strategy, cell),
    loop,
    count: countIn(cell),
  });
  const runAt = (operand: number, cell: Cell, offset: Int): LaneRun => ({
    ...cellsAt(cell),
    operand,
    offset,
  });
  // A ranked state has met the earlier ones already, in its accumulator.
  const mergesEarlier = output.earlier.length > 0 && !isResident(output);
  const totals = new Map(
    cells.map((cell) => [
      `${cell}`,
      mergesEarlier ? withEarlierStates(context, output, cellsAt(cell), stateOf(cell)) : stateOf(cell),
    ]),
  );

  const { reduced, stored } = resultGraphs(output);
  const sides = [strategy.rowLoop, strategy.columnLoop];
  const emitter = new GraphEmitter(code, [reduced, ...stored], cells, {
    variation: (leaf) => (leaf.kind === 'argument' ? BY_CELL : leafVariation(nest, sides, 'finish', leaf)),
    read(leaf, cell, tripOf, picks) {
      if (leaf.kind === 'input') {
        const operand = operandOf(nest, 'finish', leaf);
        const offsetOf = (positions?: readonly Int[]): Int =>
          rowOffset(context, operand, leaf, tripOf, positions);
        if (leaf.args) return readPicked(context, { ...cellsAt(cell), operand }, picks, offsetOf);
        return readLanes(context, runAt(operand, cell, offsetOf()));
      }
      if (leaf.kind === 'position') {
        const counter = counterOf(nest, 'finish', leaf.loop);
        return counterLanes(context, cursor, counter, movesTo(strategy, cell), loop);
      }
      const { index } = leaf as Extract<Expr, { kind: 'scalar' | 'argument' }>;
      if (leaf.kind === 'scalar') return context.scalar(index);
      if (index > output.reducer.init.length)
        return context.realParameter('terms', nest.outputs.indexOf(output));
      return totals.get(`${cell}`)?.[index] ?? readLanes(context, runAt(results[0], cell, 0));
    },
  });
  const realOf = (root: Expr, cell: Cell): Vector => code.toReal(emitter.value(root, cell));
  const isByColumn =
    cells.length > 1 && results.every((operand) => storesRowsTogether(strategy, nest.operands[operand]));
  const groups = isByColumn
    ? range(lastColumn + 1).map((column) => cells.filter((cell) => cell[1] === column))
    : cells.map((cell) => [cell]);
  const store = (): void =>
    groups.forEach((group) => {
      const values = stored.map((root) => group.map((cell) => realOf(root, cell)));
      results.forEach((operand, part) => {
        const rankAxis = nest.operands[operand].axes.findIndex((axis) => axis.row);
        const stride = rankAxis < 0 ? 0 : axisStrideOf(context, variables.operands[operand], rankAxis);
        writeLanes(context, runAt(operand, group[0], times(rank, stride)), ...values[part]);
      });
    });
  return { reducedOf: (cell) => ({ value: realOf(reduced, cell), count: countIn(cell) }), store };
}

/** The operands that an output is stored in. */
function resultsOf({ nest: { operands } }: CpuContext, { source }: FlatOutput): number[] {
  return range(operands.length).filter((i) => operands[i].role === 'result' && operands[i].source === source);
}

/**
 * A cell's value before `finish`, and what each of its arrays gets. The arguments are the state's words, then the cell's
 * old value, for `accumulate`, and then its number of terms.
 */
function resultGraphs({ reducer, accumulate, finish }: FlatOutput): { reduced: Expr; stored: Expr[] } {
  const state = reducer.init.map((_, word) => argument(word));
  const total = accumulate ? reducer.merge(state, reducer.lift(argument(state.length), constant(0))) : state;
  const [reduced, ...rest] = reducer.results(total, argument(state.length + 1));
  return { reduced, stored: [finish ? substitute(finish, partsOf(reduced)) : reduced, ...rest] };
}

/** A register tile from its corner, with how many of its rows and column positions are real. */
export interface TileCells extends Cursor {
  readonly accumulator: AccumulatorPointer;
  readonly height: Int;
  readonly width: Int;
}

/** Finishes a register tile from its accumulator. */
export function finishProcedure(context: CpuContext): Callee<TileCells> {
  const { code, nest, scratchBuffers } = context;
  const types = {
    ...cursorTypes(context),
    accumulator: scratchBuffers,
    height: 'int',
    width: 'int',
  } as const;
  return code.procedure('finish', types, (tile: TileCells) =>
    nest.outputs.forEach((_, output) => finishOutput(context, tile, output)),
  );
}

function finishOutput(context: CpuContext, tile: TileCells, index: number): void {
  const { code, nest, strategy } = context;
  const output = nest.outputs[index];
  const states = context.states[index];
  // A resident output keeps a vector for each column, even where the lanes are not cells of that column.
  const loop = isResident(output) ? strategy.vectorLoop : strategy.columnLoop;
  // Where a tile is stored transposed, each lane has a line of its own, which all the rows write before it is evicted.
  const isTransposed =
    strategy.rows > 1 &&
    !isResident(output) &&
    resultsOf(context, output).some((i) => knownStride(nest.operands[i], strategy.rowLoop) === 1);
  const step = isTransposed ? Math.min(strategy.lanes, L1_WAYS) : strategy.lanes;
  const sides = [
    { loop: strategy.rowLoop, length: strategy.rows === 1 ? 1 : tile.height },
    ...output.ownLoops.map((own) => ({ loop: own, length: context.parameter('cellBound', own) })),
    { loop: strategy.columnLoop, length: tile.width },
  ].map((side) => ({ ...side, step: side.loop === loop ? step : 1 }));
  const loops = isTransposed ? sides.toReversed() : sides;
  const start = { ...tile, states: tile.states.with(index, stateStart(context, index)) };
  const eachState = (inside: (state: AccumulatorPointer, cursor: Cursor, lanes: Int) => void): void =>
    walk(context, start, loops, strideOf, (cursor, counts) =>
      inside(held(code, past(tile.accumulator, cursor.states[index])), cursor, counts[loop] ?? 1),
    );

  if (loops.every((side) => side.loop !== loop)) eachState((state) => states.gatherLanes(state));
  if (output.earlier.length > 0 && isResident(output)) {
    eachState((state, cursor, count) =>
      eachEarlierState(context, output, { cursor, moves: [], loop, count }, (earlier) =>
        states.absorb(state, earlier, strategy.lanes > 1 ? lanesBelow(code, count) : undefined),
      ),
    );
  }
  if (states.settle) eachState((state) => states.settle?.(state));
  finishCells(context, output, (inside) =>
    eachState((state, cursor, lastLanes) =>
      states.eachEntry(
        state,
        (entry, rank) => inside({ cursor, cells: [[0, 0]], loop, rank, lastLanes, stateOf: () => entry }),
        step < strategy.lanes ? step : undefined,
      ),
    ),
  );
}
