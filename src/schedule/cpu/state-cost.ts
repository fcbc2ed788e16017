/** What the reducers cost outside the innermost loop: merging states, folding their lanes, and finishing them. */
import { argument } from '../../body/build.ts';
import { type Expr, nodesOf } from '../../body/graph.ts';
import { type FlatNest, type FlatOutput, isResident, type NestForm } from '../../ir/flat-nest.ts';
import { product, sum, volume } from '../../nest/lists.ts';
import { wordBytes } from '../tiling-problem.ts';
import { groupCounts } from './accumulator-layout.ts';
import { COSTS } from './costs.ts';
import { lanesAreApart } from './ranking-layout.ts';
import { columnWidth, type KernelLoops, lanesAreCells } from './strategy.ts';

/** Cycles for one vector of cells, of all the outputs that are kept in registers. */
export interface StateCost {
  readonly merge: number;
  readonly finish: number;
  readonly words: number;
}

export function stateCostOf({ outputs }: NestForm): StateCost {
  const cyclesOf = (roots: readonly Expr[]): number =>
    COSTS.operation * [...nodesOf(roots)].filter((node) => 'args' in node).length;
  const each = outputs
    .filter((output) => !isResident(output))
    .map(({ reducer, finish }) => {
      const state = reducer.init.map((_, word) => argument(word));
      const results = [...reducer.results(state, argument(state.length)), ...(finish ? [finish] : [])];
      return { merge: cyclesOf(reducer.merge(state, state)), finish: cyclesOf(results), words: state.length };
    });
  const total = (part: keyof StateCost): number => sum(each.map((cost) => cost[part]));
  return { merge: total('merge'), finish: total('finish'), words: total('words') };
}

/** To take a tile's states out of the registers, after one block of the reduction. */
export function spillCycles(cost: StateCost, kernel: KernelLoops, rows: number, columns: number): number {
  const copies = rows * columns * (COSTS.accumulator + (kernel.unroll - 1) * cost.merge);
  if (lanesAreCells(kernel)) return copies;
  // The columns of a row are folded together, in pairs.
  let merges = 0;
  for (let width = 2; width <= kernel.lanes; width *= 2) merges += Math.ceil(columns / width);
  return copies + rows * merges * (cost.merge + cost.words * COSTS.shuffle);
}

/** What one more block of the reduction costs a whole tile. A merge's first operation hides behind its load. */
export function restartCycles(cost: StateCost, kernel: KernelLoops): number {
  const { rows, columns } = kernel;
  const merging = rows * columns * Math.max(cost.merge - COSTS.operation, 0);
  return COSTS.kernelCall + spillCycles(cost, kernel, rows, columns) + merging;
}

/** To update the bins of a scatter, and to clear and finish them, in the whole nest. It is 0 for any other output. */
export function binCycles(nest: FlatNest, output: FlatOutput, kernel: KernelLoops): number {
  const { scatters } = output;
  if (scatters.length === 0) return 0;
  const { lanes, columnLoop, vectorLoop } = kernel;
  const groups = product(groupCounts(output, kernel, nest.cellBounds));
  const width = nest.bounds[columnLoop];
  const vectors =
    (volume(nest.bounds, nest.parallel) / width) * Math.ceil(width / columnWidth(kernel)) * groups;
  const ending =
    vectors * (COSTS.loopStart + COSTS.accumulator) * (lanesAreApart(output, kernel) ? 1 : lanes);

  const length = nest.bounds[vectorLoop];
  const steps = scatters.some(({ loops }) => loops.includes(vectorLoop)) ? length : Math.ceil(length / lanes);
  // The keys fall anywhere among a tile's states, which are further away the more they are.
  const bytes = groups * kernel.rows * kernel.columns * lanes * wordBytes(nest);
  const update = COSTS.scatter * Math.max(Math.sqrt(bytes / COSTS.nearBins), 1);
  return ending + (product(nest.bounds) / length) * steps * update;
}

/** Lanes that were folded leave a row only as many as it has columns, and are finished by a call. */
export function finishCycles(cost: StateCost, kernel: KernelLoops, rows: number, columns: number): number {
  if (lanesAreCells(kernel)) return rows * columns * cost.finish;
  return rows * Math.ceil(columns / kernel.lanes) * (cost.finish + COSTS.loopStart);
}
