/** The register tiles that are worth costing: their loops, and their shapes. */
import { isBinLoop, isResident, knownStride, runsAlong, strideAlong, usesLoop } from '../../ir/flat-nest.ts';
import type { FlatLoop, FlatNest, Operand } from '../../ir/flat-nest.ts';
import { weightOf } from '../../ir/normalise.ts';
import { BY_ROW } from '../../ir/variation.ts';
import { cheapest, sum, product, volume } from '../../nest/lists.ts';
import { wordBytes } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { type IterationCost, iterationCost, overTile, registersNeeded } from './iteration-cost.ts';
import { type RowSums, rowSumsOf } from './row-sums.ts';
import { iterationOf } from './steps.ts';
import type { KernelLoops } from './strategy.ts';
import type { Target } from './target.ts';
import { runsAcross } from './transposition.ts';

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
/** A reduced loop of this many trips repays starting it, and a longer one is no better. */
const LONG_LOOP = 12;
/** Two neighbours are as quick to load one after the other. */
const SHORTEST_JAM = 3;
const MOST_JAMMED_COPIES = 32;
/** In order of preference, where the costs are near. */
const COLUMN_COUNTS = [4, 3, 2, 1, 6, 8];

export interface Candidate {
  readonly loops: KernelLoops;
  readonly iteration: IterationCost;
  /** Whether it is other than the usual tile for its loops. */
  readonly novel: boolean;
}

/** A tile's loops, before it has a shape. */
type Family = Omit<KernelLoops, 'rows' | 'columns' | 'unroll' | 'jammedLoop' | 'jam'>;

export function candidateKernels(nest: FlatNest, target: Target): Candidate[] {
  const lanes = Math.max(target.vectorBytes / wordBytes(nest), 1);
  const iteration = iterationOf(nest);
  const parallel = promising(nest, nest.parallel);
  const reducedVectorLoops = lanes > 1 ? reducedVectorLoopsOf(nest) : [];
  const longest = Math.max(...parallel.map((loop) => nest.bounds[loop]));
  const innerOrders = nest.bounds.map((_, loop) => orderReducedLoops(nest, loop));
  const rowSums = lanes > 1 ? rowSumsOf(nest, iteration.roots, lanes) : undefined;
  const cells = volume(nest.bounds, nest.parallel);
  const filled = Math.min(lanes, product(nest.bounds));

  const tilesOf = (columnLoop: FlatLoop, sums: RowSums | undefined): Candidate[] => {
    const rowLoops = parallel.filter((loop) => loop !== columnLoop);
    const costs = rowLoops.map((rowLoop) =>
      iterationCost(nest, iteration, { rowLoop, columnLoop }, lanes, sums, filled),
    );
    const familyOf = (rowLoop: FlatLoop, vectorLoop: FlatLoop, unrolledLoop?: FlatLoop): Family => {
      const innerOrder = innerOrders[vectorLoop];
      return {
        lanes,
        rowLoop,
        columnLoop,
        vectorLoop,
        unrolledLoop,
        innerOrder,
        sumsAlongRows: Boolean(sums),
      };
    };
    const vectorLoops = [columnLoop, ...reducedVectorLoops];
    const plain = rowLoops.flatMap((rowLoop, i) =>
      vectorLoops.flatMap((vectorLoop) => tileShapes(nest, target, costs[i], familyOf(rowLoop, vectorLoop))),
    );
    // The parts of a reduction make up for cells that are too few, or share the work of a loop in the body.
    const unrolled = vectorLoops.flatMap((vectorLoop) => {
      const loop = innerOrders[vectorLoop].at(-1);
      const mayPay = cells < CHAINS * (vectorLoop === columnLoop ? lanes : 1) || costs[0].trips > 1;
      if (lanes === 1 || loop === undefined || !mayPay) return [];
      const cost = iterationCost(nest, iteration, { rowLoop: loop, columnLoop }, lanes, sums, filled);
      return tileShapes(nest, target, cost, familyOf(rowLoops[0], vectorLoop, loop));
    });
    const transposing = lanes > 1 && !sums ? plain.flatMap((tile) => transposingTiles(nest, tile)) : [];
    return [...plain, ...unrolled, ...transposing];
  };
  return parallel
    .filter((loop) => nest.bounds[loop] > 1 || longest === 1)
    .flatMap((columnLoop) => [
      ...tilesOf(columnLoop, undefined),
      ...(rowSums ? tilesOf(columnLoop, rowSums) : []),
    ]);
}

/** Vectors along bins leave the body scalar, but keep the states dense. */
function reducedVectorLoopsOf(nest: FlatNest): FlatLoop[] {
  const iterated = promising(
    nest,
    nest.reduced.filter((loop) => !isBinLoop(nest, loop)),
  );
  return [
    ...iterated.filter(
      (loop, rank) => mayBeInnermost(nest, loop) && (rank === 0 || hasShortStride(nest, loop)),
    ),
    ...nest.outputs.flatMap(({ scatters }) => scatters.at(-1)?.loop ?? []),
  ];
}

function isContiguous(nest: FlatNest, loop: FlatLoop): boolean {
  return nest.operands.some((operand) => runsAlong(operand, loop));
}

function hasShortStride(nest: FlatNest, loop: FlatLoop): boolean {
  return nest.operands.some((operand) => Boolean(knownStride(operand, loop)));
}

/** Loops along which some array is contiguous, then the longest. */
function promising(nest: FlatNest, loops: readonly FlatLoop[]): FlatLoop[] {
  const contiguity = (loop: FlatLoop): number => Number(isContiguous(nest, loop));
  return loops
    .toSorted((a, b) => contiguity(b) - contiguity(a) || nest.bounds[b] - nest.bounds[a])
    .slice(0, MOST_CANDIDATE_LOOPS);
}

/** For each width, the tallest tile that fits the registers, and shorter ones that divide the rows better. */
function tileShapes(nest: FlatNest, target: Target, cost: IterationCost, family: Family): Candidate[] {
  const { lanes, vectorLoop, rowLoop, columnLoop, unrolledLoop, innerOrder, sumsAlongRows } = family;
  const registers = target.registers - (cost.shared[BY_ROW] > 0 ? target.spareRegisters : 0);
  const fits = (rows: number, columns: number): boolean =>
    registersNeeded(cost, rows, columns) <= registers &&
    overTile(cost.nodes, rows, columns) <= MOST_UNROLLED_NODES &&
    overTile(cost.coldNodes, rows, columns) <= MOST_COLD_NODES;
  const candidate = (rows: number, columns: number, unroll: number, novel: boolean): Candidate => ({
    loops: {
      lanes,
      rowLoop,
      columnLoop,
      vectorLoop,
      rows,
      columns,
      unrolledLoop,
      unroll,
      jammedLoop: undefined,
      jam: 1,
      innerOrder,
      sumsAlongRows,
    },
    iteration: cost,
    novel,
  });
  const [height, width] = [unrolledLoop ?? rowLoop, columnLoop].map((loop) =>
    Math.ceil(nest.bounds[loop] / (loop === vectorLoop ? lanes : 1)),
  );
  const rowsShareWork = unrolledLoop === undefined || (cost.trips > 1 && !sumsAlongRows);
  const mostRows = Math.min(height, rowsShareWork ? MOST_ROWS : STREAMS);

  const widths = COLUMN_COUNTS.filter((columns) => columns === 1 || (columns <= width && fits(1, columns)));
  return widths.flatMap((columns) => {
    let tallest = 1;
    while (tallest < mostRows && fits(tallest + 1, columns)) tallest++;
    if (unrolledLoop !== undefined) return tallest > 1 ? [candidate(1, columns, tallest, true)] : [];
    const even = Math.ceil(height / Math.ceil(height / tallest));
    const divisor = [1, 2, 3, 4]
      .map((less) => tallest - less)
      .find((rows) => rows > 0 && height % rows === 0);
    return [...new Set([tallest, even, divisor ?? 1, 1])].map((rows) =>
      candidate(rows, columns, 1, rows !== tallest || columns !== widths[0]),
    );
  });
}

/** Variants of a tile that take more of a loop along which an array runs across the vectors. */
function transposingTiles(nest: FlatNest, { loops, iteration }: Candidate): Candidate[] {
  const { lanes, vectorLoop, rowLoop, rows, columns, innerOrder } = loops;
  const reuseOf = (operand: Operand): number =>
    product(nest.bounds.filter((_, loop) => !usesLoop(operand, loop)));
  const across = nest.operands.filter(
    (operand) =>
      runsAcross(operand, vectorLoop) && (operand.role === 'result' || reuseOf(operand) <= MOST_ROWS),
  );
  if (across.length === 0) return [];
  const isRun = (loop: FlatLoop): boolean =>
    loop !== vectorLoop &&
    nest.bounds[loop] >= SHORTEST_JAM &&
    across.some((operand) => runsAlong(operand, loop));
  const isShort = (loop: FlatLoop): boolean => nest.bounds[loop] <= 2 * lanes;
  // Such lanes share no loads, but are read in the order of memory if the whole loop is jammed.
  const stridesInLanes = (loop: FlatLoop): boolean =>
    loop !== vectorLoop &&
    across.some(
      (operand) =>
        usesLoop(operand, loop) &&
        !runsAlong(operand, loop) &&
        knownStride(operand, vectorLoop) === undefined,
    );

  const jammed = jammableOf(nest, innerOrder)
    .filter((loop) => isRun(loop) || (isShort(loop) && stridesInLanes(loop)))
    .map((jammedLoop) => ({
      ...loops,
      jammedLoop,
      jam: isShort(jammedLoop) ? nest.bounds[jammedLoop] : lanes,
    }));
  const square =
    rows * columns === 1 && isRun(rowLoop) ? [{ ...loops, rows: Math.min(nest.bounds[rowLoop], lanes) }] : [];
  const isSmall = ({ rows, jam }: KernelLoops): boolean =>
    jam * rows * columns <= MOST_JAMMED_COPIES &&
    jam * (overTile(iteration.nodes, rows, columns) + overTile(iteration.coldNodes, rows, columns)) <=
      MOST_COLD_NODES;
  return [...jammed, ...square].filter(isSmall).map((tile) => ({ loops: tile, iteration, novel: true }));
}

/** Jamming takes the cells one by one, so they must share no state. Around other loops, it also reorders the terms. */
function jammableOf(nest: FlatNest, innerOrder: readonly FlatLoop[]): readonly FlatLoop[] {
  if (nest.outputs.some(({ reducer }) => reducer.inSteps?.sideWords)) return [];
  return requiredOrder(nest) ? innerOrder.slice(-1) : innerOrder;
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
  return (requiredOrder(nest)?.findLast((other) => !isBinLoop(nest, other)) ?? loop) === loop;
}

/** A reduced vector loop goes innermost; else a loop long enough to repay starting it, with the shortest strides. */
function orderReducedLoops(nest: FlatNest, vectorLoop: FlatLoop): FlatLoop[] {
  const length = (loop: FlatLoop): number =>
    isBinLoop(nest, loop) ? 0 : loop === vectorLoop ? Infinity : Math.min(nest.bounds[loop], LONG_LOOP);
  // A vector uses a whole cache line wherever it lies, and a single element only if the next trips use the rest.
  const weight = (operand: Operand): number => (usesLoop(operand, vectorLoop) ? 0.1 : 1);
  const spread = (loop: FlatLoop): number =>
    sum(nest.operands.map((operand) => weight(operand) * Math.log1p(Math.abs(strideAlong(operand, loop)))));
  const spreads = nest.bounds.map((_, loop) => spread(loop));
  const bySpread = nest.reduced.toSorted((a, b) => spreads[b] - spreads[a]);
  const innermost = cheapest(bySpread.toReversed(), (loop) => -length(loop));
  const order =
    requiredOrder(nest) ?? bySpread.toSorted((a, b) => Number(a === innermost) - Number(b === innermost));
  return order.toSorted((a, b) => Number(isBinLoop(nest, b)) - Number(isBinLoop(nest, a)));
}
