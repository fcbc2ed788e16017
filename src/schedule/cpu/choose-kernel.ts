/** Chooses the vector loop, the register tile and what to pack, by the costs of the likely candidates. */
import { blockWords } from '../../plan/model.ts';
import { cheapest, product, range, sum, volume } from '../../nest/lists.ts';
import { isResident, knownStride, strideAlong, usesLoop } from '../../ir/flat-nest.ts';
import type { FlatLoop, FlatNest, Operand } from '../../ir/flat-nest.ts';
import { COSTS } from './costs.ts';
import { type IterationCost, iterationCost, overTile, registersNeeded } from './iteration-cost.ts';
import { computingCycles, type KernelCost, kernelCosts } from './kernel-cost.ts';
import { weightOf } from '../../ir/normalise.ts';
import { layOutPack } from './pack-layout.ts';
import { type RowSums, rowSumsOf } from './row-sums.ts';
import { iterationOf } from './steps.ts';
import type { KernelLoops, MicroKernel } from './strategy.ts';
import type { Target } from './target.ts';
import { tilingProblem, wordBytes } from '../tiling-problem.ts';
import { BY_ROW } from '../variation.ts';

/** A nest with many loops has few that are worth a place in the register tile. */
const MOST_CANDIDATE_LOOPS = 6;
/** Each row needs an address register, and x86-64 has sixteen. */
const MOST_ROWS = 12;
/** A large body has parallelism enough of its own, and every copy of it adds to the time to compile. */
const MOST_UNROLLED_NODES = 120;
const MOST_COLD_NODES = 2 * MOST_UNROLLED_NODES;
/** So many accumulators keep two vector pipes busy. */
const CHAINS = 2 * COSTS.latency;
/** A core reads this many streams from memory faster than one, and no faster with more. */
const STREAMS = 4;
/** A processor cannot look past this many nodes to the next cell's. Such a tile has few cells, so all fit in registers. */
const LONG_BODY = 16;
/** An unusual tile must win by this much, so that similar nests share one compiled kernel. */
const NOVELTY = 1.04;
const SHORTLIST = 4;
/** A kernel whose arithmetic alone takes this many times the best one's whole cost is not costed further. */
const HOPELESS = 1.5;
/** In order of preference, where the costs are near. */
const COLUMN_COUNTS = [4, 3, 2, 1, 6, 8];

export interface ChosenKernel extends KernelCost {
  readonly kernel: MicroKernel;
  readonly tileOrder: readonly FlatLoop[];
}

interface Candidate {
  readonly loops: KernelLoops;
  readonly iteration: IterationCost;
  readonly computing: number;
  readonly novel: boolean;
}

/** The best kernel for each choice of vector loop and packing, best first. Memory may yet reorder them. */
export function shortlistKernels(nest: FlatNest, target: Target): ChosenKernel[] {
  const costed: { candidate: Candidate; cost: KernelCost; rank: number }[] = [];
  let least = Infinity;
  const candidates = candidateKernels(nest, target).sort((a, b) => a.computing - b.computing);
  for (const candidate of candidates) {
    const { loops, iteration, computing, novel } = candidate;
    if (computing > HOPELESS * least * product(nest.bounds)) break;
    for (const cost of kernelCosts(nest, iteration, loops, computing)) {
      costed.push({ candidate, cost, rank: cost.cycles * (novel ? NOVELTY : 1) });
      least = Math.min(least, cost.cycles);
    }
  }

  const best = new Map<string, ChosenKernel>();
  for (const { candidate, cost } of costed.sort((a, b) => a.rank - b.rank)) {
    const kind = [
      candidate.loops.vectorLoop,
      candidate.loops.sumsAlongRows,
      cost.packRates.map(Boolean),
    ].join();
    if (!best.has(kind)) best.set(kind, adopt(nest, candidate, cost));
    if (best.size === SHORTLIST) break;
  }
  return [...best.values()];
}

function candidateKernels(nest: FlatNest, target: Target): Candidate[] {
  const lanes = Math.max(target.vectorBytes / wordBytes(nest), 1);
  const iteration = iterationOf(nest);
  const parallel = promising(nest, nest.parallel);
  const reducedVectorLoops =
    lanes > 1
      ? promising(nest, nest.reduced).filter(
          (loop, rank) => mayBeInnermost(nest, loop) && (rank === 0 || isContiguous(nest, loop)),
        )
      : [];
  const longest = Math.max(...parallel.map((loop) => nest.bounds[loop]));
  const sides = parallel
    .filter((loop) => nest.bounds[loop] > 1 || longest === 1)
    .flatMap((columnLoop) =>
      parallel.filter((rowLoop) => rowLoop !== columnLoop).map((rowLoop) => ({ lanes, rowLoop, columnLoop })),
    );

  const innerOrders = nest.bounds.map((_, loop) => orderReducedLoops(nest, loop));
  const rowSums = lanes > 1 ? rowSumsOf(nest, iteration.roots, lanes) : undefined;
  return sides.flatMap((side, i) => {
    const { columnLoop } = side;
    const across = iterationCost(nest, iteration, side, lanes);
    const along = rowSums && iterationCost(nest, iteration, side, lanes, rowSums);
    // An unrolled tile has one row, so one choice of its loop will do.
    const mayUnroll = lanes > 1 && nest.reduced.length > 0 && sides[i - 1]?.columnLoop !== columnLoop;

    return [columnLoop, ...reducedVectorLoops].flatMap((vectorLoop) => {
      const innerOrder = innerOrders[vectorLoop];
      const family = (cost: IterationCost, sumsAlongRows: boolean, unrolledLoop?: FlatLoop): Candidate[] =>
        tileShapes(nest, target, cost, { ...side, vectorLoop, innerOrder, sumsAlongRows, unrolledLoop }).map(
          ({ loops, novel }) => ({
            loops,
            iteration: cost,
            computing: computingCycles(nest, target, cost, loops),
            novel,
          }),
        );
      const candidates = [...family(across, false), ...(along ? family(along, true) : [])];
      const fewCells = volume(nest.bounds, nest.parallel) < CHAINS * (vectorLoop === columnLoop ? lanes : 1);
      if (!mayUnroll || !(fewCells || across.trips > 1)) return candidates;
      const unrolledLoop = innerOrder[innerOrder.length - 1];
      const unrolled = (sums?: RowSums): Candidate[] =>
        family(
          iterationCost(nest, iteration, { rowLoop: unrolledLoop, columnLoop }, lanes, sums),
          sums !== undefined,
          unrolledLoop,
        );
      return [...candidates, ...unrolled(), ...(rowSums ? unrolled(rowSums) : [])];
    });
  });
}

function adopt(nest: FlatNest, { loops, iteration }: Candidate, cost: KernelCost): ChosenKernel {
  const packs = nest.operands.map((operand, i) =>
    cost.packRates[i] ? layOutPack(operand, loops, nest.bounds) : undefined,
  );
  const { lanes, columns } = loops;
  const rows = loops.rows * loops.unroll;
  // With one lane the body may be a call, whose order shows.
  const interleaved =
    lanes > 1 &&
    overTile(iteration.nodes, rows, columns) + overTile(iteration.coldNodes, rows, columns) >=
      LONG_BODY * rows * columns;
  const kernel = { packs, interleaved, ...loops };
  return { kernel, tileOrder: tileOrderOf(nest, kernel), ...cost };
}

/** The parallel loops in the order that walks the largest array through memory, with the columns innermost. */
function tileOrderOf(nest: FlatNest, kernel: MicroKernel): number[] {
  const { arrays, bounds } = tilingProblem(nest);
  const largestFirst = range(arrays.length).sort(
    (a, b) => blockWords(arrays[b], bounds) - blockWords(arrays[a], bounds),
  );
  // A packed operand is walked by the packer, whatever the order here.
  const deciding = [...largestFirst.filter((operand) => !kernel.packs[operand]), ...largestFirst];
  const strideIn = (operand: number, loop: number): number =>
    Math.abs(strideAlong(nest.operands[operand], loop));
  const outermostFirst = (a: number, b: number): number =>
    deciding.reduce((order, operand) => order || strideIn(operand, b) - strideIn(operand, a), 0);
  return [
    ...nest.parallel.filter((loop) => loop !== kernel.columnLoop).sort(outermostFirst),
    kernel.columnLoop,
  ];
}

function isContiguous(nest: FlatNest, loop: FlatLoop): boolean {
  return nest.operands.some((operand) => knownStride(operand, loop) === 1);
}

/** Loops along which some array is contiguous, then the longest. */
function promising(nest: FlatNest, loops: readonly FlatLoop[]): FlatLoop[] {
  const contiguity = (loop: FlatLoop): number => Number(isContiguous(nest, loop));
  return loops
    .toSorted((a, b) => contiguity(b) - contiguity(a) || nest.bounds[b] - nest.bounds[a])
    .slice(0, MOST_CANDIDATE_LOOPS);
}

/** For each width, the tallest tile that fits the registers, and shorter ones that divide the rows better. */
function tileShapes(
  nest: FlatNest,
  target: Target,
  cost: IterationCost,
  family: Omit<KernelLoops, 'rows' | 'columns' | 'unroll'>,
): Pick<Candidate, 'loops' | 'novel'>[] {
  const { lanes, vectorLoop, rowLoop, columnLoop, unrolledLoop, innerOrder, sumsAlongRows } = family;
  const registers = target.registers - (cost.shared[BY_ROW] > 0 ? target.spareRegisters : 0);
  const fits = (rows: number, columns: number): boolean =>
    registersNeeded(cost, rows, columns) <= registers &&
    overTile(cost.nodes, rows, columns) <= MOST_UNROLLED_NODES &&
    overTile(cost.coldNodes, rows, columns) <= MOST_COLD_NODES;
  const stepsAlong = (loop: FlatLoop): number =>
    Math.ceil(nest.bounds[loop] / (loop === vectorLoop ? lanes : 1));
  const height = stepsAlong(unrolledLoop ?? rowLoop);
  const width = stepsAlong(columnLoop);

  const widths = COLUMN_COUNTS.filter((columns) => columns === 1 || (columns <= width && fits(1, columns)));
  return widths.flatMap((columns) => {
    const tile = (rows: number, unroll: number): KernelLoops => {
      return {
        lanes,
        rowLoop,
        columnLoop,
        vectorLoop,
        rows,
        columns,
        unrolledLoop,
        unroll,
        innerOrder,
        sumsAlongRows,
      };
    };
    const sharesWork = unrolledLoop === undefined || (cost.trips > 1 && !sumsAlongRows);
    const most = sharesWork ? MOST_ROWS : STREAMS;
    let tallest = 1;
    while (tallest < Math.min(height, most) && fits(tallest + 1, columns)) tallest++;
    if (unrolledLoop !== undefined) return tallest > 1 ? [{ loops: tile(1, tallest), novel: true }] : [];
    const even = Math.ceil(height / Math.ceil(height / tallest));
    const divisor = [1, 2, 3, 4]
      .map((less) => tallest - less)
      .find((rows) => rows > 0 && height % rows === 0);
    return [...new Set([tallest, even, divisor ?? 1, 1])].map((rows) => ({
      loops: tile(rows, 1),
      novel: rows !== tallest || columns !== widths[0],
    }));
  });
}

/** The order in which an arg reduction in registers must see the reduced loops: its step keeps the first of a tie. */
function requiredOrder(nest: FlatNest): FlatLoop[] | undefined {
  const counter = nest.counters.find(
    ({ role, source }) =>
      role === 'reducer' && nest.outputs.some((output) => output.source === source && !isResident(output)),
  );
  return counter && nest.reduced.toSorted((a, b) => weightOf(counter, b) - weightOf(counter, a));
}

function mayBeInnermost(nest: FlatNest, loop: FlatLoop): boolean {
  return (requiredOrder(nest)?.at(-1) ?? loop) === loop;
}

/** A reduced vector loop goes innermost; else a loop long enough to repay starting it, with the shortest strides. */
function orderReducedLoops(nest: FlatNest, vectorLoop: FlatLoop): FlatLoop[] {
  const length = (loop: FlatLoop): number =>
    loop === vectorLoop ? Infinity : Math.min(nest.bounds[loop], 16);
  // A vector uses a whole cache line wherever it lies, and a single element only if the next trips use the rest.
  const weight = (operand: Operand): number => (usesLoop(operand, vectorLoop) ? 0.1 : 1);
  const spread = (loop: FlatLoop): number =>
    sum(nest.operands.map((operand) => weight(operand) * Math.log1p(Math.abs(strideAlong(operand, loop)))));
  const spreads = nest.bounds.map((_, loop) => spread(loop));
  const bySpread = nest.reduced.toSorted((a, b) => spreads[b] - spreads[a]);
  const innermost = cheapest(bySpread.toReversed(), (loop) => -length(loop));
  return (
    requiredOrder(nest) ?? bySpread.toSorted((a, b) => Number(a === innermost) - Number(b === innermost))
  );
}
