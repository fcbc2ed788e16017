/** What it costs to bring a kernel's operands into its blocks, in cycles. */
import { LONGEST_CHAIN } from '../../body/long-sums.ts';
import { type FlatLoop, isIndirect, usesLoop } from '../../ir/flat-nest.ts';
import { sidesIn } from '../../ir/fusion/phases.ts';
import { range } from '../../nest/lists.ts';
import { type Flow, loadedAlong, runLength } from '../../plan/flow.ts';
import { type ArrayModel, blockWords } from '../../plan/model.ts';
import { loopsOf } from '../../plan/supports.ts';
import { runsOf, tilingProblem, widthOf, wordBytes } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { fetchCostOf, type Memories } from './memories.ts';
import type { CostedPhase } from './pipeline.ts';
import { lanesAreCells, stepOf } from './strategy.ts';

/** A kernel on one thread's share of a nest, or of a phase of one. */
export interface Setting extends CostedPhase {
  readonly share: readonly number[];
  readonly memories: Memories;
  readonly arrays: readonly ArrayModel[];
  readonly steps: readonly number[];
  /** One register tile, with the whole of its reduction. */
  readonly microTile: readonly number[];
}

export function settingOf(phase: CostedPhase, whole: readonly number[], memories: Memories): Setting {
  const { nest, chosen } = phase;
  const share = sidesIn(phase, whole);
  const steps = share.map((_, loop) => stepOf(chosen.kernel, loop));
  const microTile = share.map((size, loop) =>
    nest.reduced.includes(loop) ? size : Math.min(size, steps[loop]),
  );
  // A scatter's bins are all in use whatever the block, so a smaller one would make no room.
  const { arrays } = tilingProblem({ ...nest, cellBounds: nest.bounds });
  return { share, memories, arrays, steps, microTile, ...phase };
}

/** The most terms that an accumulator may take in one block, for each model that is worth solving. */
export function chainsFor(setting: Setting): number[] {
  const {
    nest,
    chosen: { kernel },
  } = setting;
  // Reading vectors across the rows of an array in place has a second optimum, with few enough rows to follow.
  const crossesRows = nest.operands.some(
    (operand, i) => usesLoop(operand, kernel.vectorLoop) && lostRunsPerWord(setting, i) > 0,
  );
  // A tile of one row is busy enough with its loads, and cannot afford to prefetch.
  const prefetched = kernel.rows > 1 && lanesAreCells(kernel) ? [COSTS.prefetchedStreams] : [];
  return crossesRows ? [LONGEST_CHAIN, ...prefetched, COSTS.streams] : [LONGEST_CHAIN];
}

export function operandFlows(setting: Setting, order: readonly FlatLoop[], chain: number): Flow[] {
  const { nest, chosen, memories, arrays } = setting;
  const word = wordBytes(nest);
  return nest.operands.map((operand, i): Flow => {
    // The threads have one L3, so all of an array competes for it, and not one thread's share.
    const bytes = operand.computed === undefined ? blockWords(arrays[i], nest.bounds) * word : 0;
    const { perByte, perRun } = fetchCostOf(bytes, memories);
    const restarting = exposedWait(chain, bytes <= memories.l3) * perRun * lostRunsPerWord(setting, i);
    const packing =
      (chosen.packRates[i] ?? 0) / widthOf(nest, operand) +
      (bytes > memories.l3 ? COSTS.packFarByte * word : 0);
    return {
      array: arrays[i],
      along: operand.role === 'body' ? loadedAlong(arrays[i], order) : loopsOf(arrays[i]),
      perWord: perByte * word + (chosen.kernel.packs[i] ? packing : restarting),
      runs: runsOf(nest, operand, perRun),
    };
  });
}

/** The share of the wait for a lost run that the kernel sees. Its own prefetches hide most of L3's. */
function exposedWait(chain: number, isInL3: boolean): number {
  if (chain > COSTS.prefetchedStreams) return 1;
  if (chain > COSTS.streams) return isInL3 ? 1 / 8 : 1 / 2;
  return 0;
}

/** The prefetcher loses a run that is read in place, if too many others are touched before the kernel is back. */
function lostRunsPerWord({ nest, chosen, share, arrays, microTile }: Setting, i: number): number {
  const { role, computed } = nest.operands[i];
  if (role !== 'body' || computed !== undefined || chosen.kernel.packs[i]) return 0;
  const { perWord, loops } = runsOf(nest, nest.operands[i], 1);
  const runsPerWord = perWord / runLength(loops, share, microTile);
  return blockWords(arrays[i], microTile) * runsPerWord > COSTS.streams ? runsPerWord : 0;
}

export function unfollowedIn(setting: Setting, block: readonly number[]): number[] {
  const { nest, chosen, memories, arrays } = setting;
  const { kernel } = chosen;
  if (kernel.rows === 1 || !lanesAreCells(kernel) || kernel.sumsAlongRows) return [];
  const microTile = setting.microTile.map((size, loop) => Math.min(size, block[loop]));
  return range(nest.operands.length).filter(
    (i) =>
      usesLoop(nest.operands[i], kernel.vectorLoop) &&
      !isIndirect(nest.operands[i]) &&
      fetchCostOf(blockWords(arrays[i], nest.bounds) * wordBytes(nest), memories).perRun > 0 &&
      lostRunsPerWord({ ...setting, microTile }, i) > 0,
  );
}
