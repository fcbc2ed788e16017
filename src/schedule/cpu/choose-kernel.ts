/** Chooses the vector loop, the register tile and what to pack, by the costs of the likely candidates. */
import { cheapest, sum } from '../../nest/lists.ts';
import { isResident, knownStride, strideAlong, usesLoop } from '../../ir/flat-nest.ts';
import type { FlatLoop, FlatNest, Operand } from '../../ir/flat-nest.ts';
import { type IterationCost, iterationCost, overTile, registersNeeded } from './iteration-cost.ts';
import { type KernelCost, kernelCost } from './kernel-cost.ts';
import { weightOf } from '../../ir/normalise.ts';
import { layOutPack } from './pack-layout.ts';
import { iterationOf } from './steps.ts';
import type { MicroKernel, RegisterTile } from './strategy.ts';
import type { Target } from './target.ts';
import { wordBytes } from '../tiling-problem.ts';

/** A nest with many loops has few that are worth a place in the register tile. */
const MOST_CANDIDATE_LOOPS = 6;
/** Each row needs an address register, and x86-64 has sixteen. */
const MOST_ROWS = 12;
/** A large body has parallelism enough of its own, and every copy of it adds to the time to compile. */
const MOST_UNROLLED_NODES = 120;
/** An unusual tile must win by this much, so that similar nests share one compiled kernel. */
const NOVELTY = 1.04;
const SHORTLIST = 4;
/** In order of preference, where the costs are near. */
const COLUMN_COUNTS = [4, 3, 2, 1, 6, 8];

export interface ChosenKernel extends KernelCost {
  readonly kernel: MicroKernel;
}

interface Candidate extends KernelCost {
  readonly tile: RegisterTile;
  readonly innerOrder: readonly FlatLoop[];
  readonly novel: boolean;
}

/** The best kernel for each choice of vector loop and packing, best first. Memory may yet reorder them. */
export function shortlistKernels(nest: FlatNest, target: Target): ChosenKernel[] {
  const rank = ({ cycles, novel }: Candidate): number => cycles * (novel ? NOVELTY : 1);
  const best = new Map<string, Candidate>();
  for (const candidate of candidateKernels(nest, target).sort((a, b) => rank(a) - rank(b))) {
    const kind = [candidate.tile.vectorLoop, candidate.packed].join();
    if (!best.has(kind) && best.size < SHORTLIST) best.set(kind, candidate);
  }
  return [...best.values()].map((candidate) => adopt(nest, candidate));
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

  return sides.flatMap((side) => {
    const cost = iterationCost(nest, iteration, side);
    return [side.columnLoop, ...reducedVectorLoops].flatMap((vectorLoop) => {
      const innerOrder = orderReducedLoops(nest, vectorLoop);
      return tileShapes(nest, target, cost, { ...side, vectorLoop }).map(({ tile, novel }) => ({
        ...kernelCost(nest, target, cost, tile, innerOrder),
        tile,
        innerOrder,
        novel,
      }));
    });
  });
}

function adopt(nest: FlatNest, candidate: Candidate): ChosenKernel {
  const { tile, innerOrder, packed } = candidate;
  const packs = nest.operands.map((operand, i) =>
    packed[i] ? layOutPack(operand, tile, innerOrder, nest.bounds) : undefined,
  );
  return { ...candidate, kernel: { ...tile, innerOrder, packs } };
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
  loops: Omit<RegisterTile, 'rows' | 'columns'>,
): { tile: RegisterTile; novel: boolean }[] {
  const spare = target.registers - (target.fusedMultiplyAdd ? 0 : 1);
  const fits = (rows: number, columns: number): boolean =>
    registersNeeded(cost, rows, columns) <= spare &&
    overTile(cost.nodes, rows, columns) <= MOST_UNROLLED_NODES;
  const height = nest.bounds[loops.rowLoop];
  const width = Math.ceil(
    nest.bounds[loops.columnLoop] / (loops.vectorLoop === loops.columnLoop ? loops.lanes : 1),
  );

  const widths = COLUMN_COUNTS.filter((columns) => columns === 1 || (columns <= width && fits(1, columns)));
  return widths.flatMap((columns) => {
    let tallest = 1;
    while (tallest < Math.min(height, MOST_ROWS) && fits(tallest + 1, columns)) tallest++;
    const even = Math.ceil(height / Math.ceil(height / tallest));
    const divisor = [1, 2, 3, 4]
      .map((less) => tallest - less)
      .find((rows) => rows > 0 && height % rows === 0);
    return [...new Set([tallest, even, divisor ?? 1, 1])].map((rows) => ({
      tile: { ...loops, rows, columns },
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
  const bySpread = nest.reduced.toSorted((a, b) => spread(b) - spread(a));
  const innermost = cheapest(bySpread.toReversed(), (loop) => -length(loop));
  return (
    requiredOrder(nest) ?? bySpread.toSorted((a, b) => Number(a === innermost) - Number(b === innermost))
  );
}
