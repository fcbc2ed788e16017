/** Turns completed states into results: `accumulate`, `finish`, conversion, and the one store to the user's array. */
import { argument, constant, eq } from '../../body/build.ts';
import { type Expr, nodesOf } from '../../body/graph.ts';
import { substitute } from '../../body/substitute.ts';
import { range } from '../../nest/lists.ts';
import { type FlatOutput, isResident, usesLoop } from '../../ir/flat-nest.ts';
import { lanesAreCells, movesAsVectors } from '../../schedule/cpu/strategy.ts';
import { BY_CELL, counterOf, leafVariation, operandOf } from '../../schedule/variation.ts';
import type { CpuContext } from './context.ts';
import { GraphEmitter } from '../emit-graph.ts';
import { countCells } from './counts.ts';
import { advance, least, minus, times } from '../../ir/ints.ts';
import { type LaneRun, readLanes, trackAt, writeLanes } from './lanes.ts';
import type { Int, Pointer, Procedure, Vector } from '../../ir/program.ts';
import { States, type Words } from './accumulators.ts';
import { counterVector, type Site, stateOffset, type Tracks } from './induction.ts';

/** A `finish` with more nodes than this is not copied for each cell of the register tile. */
const LARGEST_UNROLLED_FINISH = 16;

/** Whether a whole register tile can go straight to the user's arrays, without a trip through its slot. */
export function finishesInRegisters({ nest, strategy }: CpuContext): boolean {
  const { columnLoop, lanes } = strategy;
  const isSimple = nest.operands.every(
    (operand) =>
      operand.role === 'body' ||
      movesAsVectors(nest, operand, columnLoop) ||
      (operand.axes.every((axis) => !axis.guarded) &&
        (lanes === 1 || (operand.role === 'finish' && !usesLoop(operand, columnLoop)))),
  );
  const isShort = nest.outputs.every(
    (output) => !isResident(output) && nodesOf(resultGraphs(output).stored).size <= LARGEST_UNROLLED_FINISH,
  );
  return lanesAreCells(strategy) && isSimple && isShort;
}

export type Cell = readonly [row: number, column: number];

/** Some cells to finish. Lanes run along `loop`, and `countIn` says how many of a ragged column's are real. */
export interface Finishing {
  readonly site: Site;
  readonly cells: readonly Cell[];
  readonly loop: number;
  readonly rank: Int;
  countIn(column: number): Int | undefined;
  stateOf(cell: Cell): Words;
}

/** `walk` visits the cells of one register tile, and may be asked to do so several times. */
export function finishCells(
  context: CpuContext,
  tracks: Tracks,
  output: FlatOutput,
  walk: (visit: (finishing: Finishing) => void) => void,
): void {
  countCells(context, output, (visit) =>
    walk((finishing) => {
      const { reducedOf } = cellWriter(context, tracks, output, finishing);
      visit(finishing.cells.map((cell) => ({ value: reducedOf(cell), count: finishing.countIn(cell[1]) })));
    }),
  );
  walk((finishing) => finishing.cells.forEach(cellWriter(context, tracks, output, finishing).store));
}

function cellWriter(
  context: CpuContext,
  tracks: Tracks,
  output: FlatOutput,
  finishing: Finishing,
): { reducedOf(cell: Cell): Vector; store(cell: Cell): void } {
  const { code, nest, strategy } = context;
  const { site, cells, loop, rank } = finishing;
  const results = range(nest.operands.length).filter(
    (i) => nest.operands[i].role === 'result' && nest.operands[i].source === output.source,
  );
  const runAt = (operand: number, [row, column]: Cell, offset: Int): LaneRun => ({
    operand,
    site,
    steps: [
      [strategy.rowLoop, row],
      [strategy.columnLoop, column * strategy.lanes],
    ],
    offset,
    loop,
    count: finishing.countIn(column),
  });

  const { reduced, stored } = resultGraphs(output);
  const emitter = new GraphEmitter(code, [reduced, ...stored], cells, {
    variation: (leaf) =>
      leaf.kind === 'argument'
        ? BY_CELL
        : leafVariation(nest, [strategy.rowLoop, strategy.columnLoop], 'finish', leaf),
    read(leaf, cell, tripOf) {
      if (leaf.kind === 'input') {
        const operand = operandOf(nest, 'finish', leaf);
        return readLanes(context, tracks, runAt(operand, cell, tracks.rowOffset(operand, leaf, tripOf)));
      }
      if (leaf.kind === 'position') {
        const counter = counterOf(nest, 'finish', leaf.loop);
        const track = tracks.counters[counter];
        return counterVector(
          context,
          counter,
          trackAt(track, runAt(results[0], cell, 0), 0) as Int,
          track.stride(loop),
        );
      }
      const { slot } = leaf as Extract<Expr, { kind: 'scalar' | 'argument' }>;
      if (leaf.kind === 'scalar') return context.scalar(slot);
      return finishing.stateOf(cell)[slot] ?? readLanes(context, tracks, runAt(results[0], cell, 0));
    },
  });
  const store = (cell: Cell): void => {
    const values = stored.map((root) => emitter.value(root, cell));
    results.forEach((operand, part) => {
      const rankAxis = nest.operands[operand].axes.findIndex((axis) => axis.row);
      const offset = rankAxis < 0 ? 0 : times(rank, tracks.operands[operand].rowStride(rankAxis));
      writeLanes(context, tracks, runAt(operand, cell, offset), values[part]);
    });
  };
  return { reducedOf: (cell) => emitter.value(reduced, cell), store };
}

/**
 * A cell's value before `finish`, and what each of its arrays gets. The arguments are the state's words and then,
 * for `accumulate`, the cell's old value.
 */
function resultGraphs({ reducer, accumulate, finish }: FlatOutput): { reduced: Expr; stored: Expr[] } {
  const state = reducer.init.map((_, word) => argument(word));
  const total = accumulate ? reducer.merge(state, reducer.lift(argument(state.length), constant(0))) : state;
  const [reduced, ...rest] = reducer.results(total);
  return { reduced, stored: [finish ? substitute(finish, [reduced]) : reduced, ...rest] };
}

/** Finishes a register tile from its slot. Takes a site, the slot, and how many rows and column positions are real. */
export function finishProcedure(context: CpuContext, tracks: Tracks): Procedure {
  const { code, nest, strategy } = context;
  const types = [...tracks.types, { buffer: context.scratchBuffer }, 'int', 'int'] as const;
  return code.procedure('finish', types, (args) => {
    const [slot, rows, width] = args.slice(tracks.all.length) as [Pointer, Int, Int];
    nest.outputs.forEach((output, index) => {
      const states = new States(context, index);
      const own = tracks.states[index];
      const start = new Map(tracks.siteOf(args as Int[])).set(own, stateOffset(context, index));
      // A resident output keeps a vector for each column, even where the lanes are not cells of that column.
      const lanesAlong = isResident(output) ? strategy.vectorLoop : strategy.columnLoop;
      const extentOf = (loop: number): Int => {
        if (loop === strategy.rowLoop) return strategy.rows === 1 ? 1 : rows;
        return loop === strategy.columnLoop
          ? width
          : context.int(`bound ${loop}`, (call) => call.nest.bounds[loop]);
      };
      const open = (loop: number, { site, count }: Place, next: (place: Place) => void): void => {
        const step = loop === lanesAlong ? strategy.lanes : 1;
        code.loop(0, extentOf(loop), step, (at) =>
          next({
            site: tracks.moved(site, [[loop, at]]),
            count: loop === lanesAlong ? code.int(least(step, minus(extentOf(loop), at))) : count,
          }),
        );
      };
      const loops = [strategy.rowLoop, ...output.ownLoops, strategy.columnLoop];
      const eachState = (visit: (state: Pointer, place: Place) => void): void =>
        code.nested(loops, { site: start, count: 1 }, open, (place) =>
          visit(code.pointer(advance(slot, place.site.get(own) as Int)), place),
        );

      if (!loops.includes(lanesAlong)) eachState((state) => gatherInFirstLane(context, states, state));
      finishCells(context, tracks, output, (visit) =>
        eachState((state, { site, count }) =>
          states.eachEntry((offset, rank) => {
            const words = states.load(advance(state, offset));
            const countIn = (): Int | undefined => (strategy.lanes > 1 ? count : undefined);
            visit({ site, cells: [[0, 0]], loop: lanesAlong, rank, countIn, stateOf: () => words });
          }),
        ),
      );
    });
  });
}

interface Place {
  readonly site: Site;
  readonly count: Int;
}

function gatherInFirstLane(context: CpuContext, states: States, state: Pointer): void {
  const { code, strategy } = context;
  const [isFirst] = context.compute([[code.vector({ kind: 'laneNumbers' })]], ([lane]) => [eq(lane, 0)]);
  code.loop(1, strategy.lanes, 1, (lane) =>
    states.eachEntry((offset) =>
      states.absorb(state, states.loadLane(advance(state, offset), lane), isFirst),
    ),
  );
}
