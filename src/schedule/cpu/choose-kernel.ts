/** Chooses the vector loop, the register tile and what to pack, by the costs of the likely candidates. */
import { type FlatLoop, type FlatNest, strideAlong } from '../../ir/flat-nest.ts';
import { BY_COLUMN } from '../../ir/variation.ts';
import { product, range } from '../../nest/lists.ts';
import { blockWords } from '../../plan/model.ts';
import { tilingProblem } from '../tiling-problem.ts';
import { type Candidate, candidateKernels } from './candidates.ts';
import { LONG_BODY, overTile } from './iteration-cost.ts';
import { computingCycles, type KernelCost, kernelCosts } from './kernel-cost.ts';
import { layOutPack } from './pack-layout.ts';
import { type StateCost, stateCostOf } from './state-cost.ts';
import type { MicroKernel } from './strategy.ts';
import type { Target } from './target.ts';

/** An unusual tile must win by this much, so that similar nests share one compiled kernel. */
const NOVELTY = 1.04;
const SHORTLIST = 4;
/** A kernel whose arithmetic alone takes this many times the best one's whole cost is not costed further. */
const HOPELESS = 1.5;

export interface ChosenKernel extends KernelCost {
  readonly kernel: MicroKernel;
  readonly tileOrder: readonly FlatLoop[];
  readonly states: StateCost;
}

/** The best kernel for each choice of vector loop and packing, best first. Memory may yet reorder them. */
export function shortlistKernels(nest: FlatNest, target: Target): ChosenKernel[] {
  const costed: { candidate: Candidate; cost: KernelCost; rank: number }[] = [];
  let least = Infinity;
  const states = stateCostOf(nest);
  const candidates = candidateKernels(nest, target)
    .map((candidate) => ({ candidate, computing: computingCycles(nest, target, candidate, states) }))
    .sort((a, b) => a.computing - b.computing);
  for (const { candidate, computing } of candidates) {
    const { loops, iteration, novel } = candidate;
    // Sums along rows save a copy, whose wait for memory only the blocks will show.
    if (computing > HOPELESS * least * product(nest.bounds) && !loops.sumsAlongRows) continue;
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
    if (!best.has(kind)) best.set(kind, adopt(nest, candidate, cost, states));
    if (best.size === SHORTLIST) break;
  }
  return [...best.values()];
}

function adopt(
  nest: FlatNest,
  { loops, iteration }: Candidate,
  cost: KernelCost,
  states: StateCost,
): ChosenKernel {
  const packs = nest.operands.map((operand, i) =>
    cost.packRates[i] ? layOutPack(operand, loops, nest.bounds) : undefined,
  );
  const { lanes, columns } = loops;
  const rows = loops.rows * loops.unroll;
  // With one lane the body may be a call, whose order shows.
  const nodes = iteration.nodes.map((hot, variation) => hot + iteration.coldNodes[variation]);
  // What a row's cells share may be long too.
  const isLong =
    overTile(nodes, rows, columns) >= LONG_BODY * rows * columns ||
    (columns > 1 && nodes[BY_COLUMN] >= LONG_BODY);
  const interleaved = lanes > 1 && isLong;
  const kernel = { packs, interleaved, ...loops };
  return { kernel, tileOrder: tileOrderOf(nest, kernel), states, ...cost };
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
