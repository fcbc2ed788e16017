/**
 * What the tiling LP is asked, for a thread's cache block: what must fit where, and what each array's traffic costs.
 * Costs are in cycles. Nothing here depends on the exact sizes, so one model serves a whole class of them.
 */
import { LONGEST_CHAIN } from '../../body/long-sums.ts';
import {
  type FlatLoop,
  type FlatNest,
  isIndirect,
  isResident,
  knownStride,
  runsAlong,
  unitOf,
  usesLoop,
} from '../../ir/flat-nest.ts';
import { range, roundUp, volume } from '../../nest/lists.ts';
import { type Flow, loadedAlong, runLength, toll } from '../../plan/flow.ts';
import { type ArrayModel, arrayOver, blockWords, footprint } from '../../plan/model.ts';
import { loopsOf } from '../../plan/supports.ts';
import { type Limit, type TileRequest, volumeLimit } from '../../plan/tile.ts';
import { runsOf, tilingProblem, widthOf, wordBytes } from '../tiling-problem.ts';
import { accumulatorWords } from './accumulator-layout.ts';
import type { ChosenKernel } from './choose-kernel.ts';
import { COSTS } from './costs.ts';
import { fetchCostOf, type Memories, SHORTEST_RUN_BYTES } from './memories.ts';
import { restartCycles } from './state-cost.ts';
import { lanesAreCells, stepOf } from './strategy.ts';

/** The cells stay, or one of the first few inputs does. */
const MOST_ORDERS = 5;

export interface BlockModel extends Omit<TileRequest, 'bounds'> {
  /** The parallel loops that run inside the reduction, while an input's block stays. With none, the cells stay. */
  readonly inner: readonly FlatLoop[];
  /** The cells' partial results. */
  readonly states: ArrayModel;
  /** The operands that a block of this size leaves to the kernel to prefetch. */
  unfollowed(block: readonly number[]): number[];
}

/** A kernel on one thread's share of a nest. */
interface Setting {
  readonly nest: FlatNest;
  readonly chosen: ChosenKernel;
  readonly share: readonly number[];
  readonly memories: Memories;
  readonly arrays: readonly ArrayModel[];
  readonly steps: readonly number[];
  /** One register tile, with the whole of its reduction. */
  readonly microTile: readonly number[];
}

/** One model for each choice of the block that stays in place. */
export function blockModels(
  nest: FlatNest,
  chosen: ChosenKernel,
  share: readonly number[],
  memories: Memories,
): BlockModel[] {
  const { kernel, tileOrder } = chosen;
  const steps = share.map((_, loop) => stepOf(kernel, loop));
  const microTile = share.map((size, loop) =>
    nest.reduced.includes(loop) ? size : Math.min(size, steps[loop]),
  );
  // A scatter's bins are all in use whatever the block, so a smaller one would make no room.
  const { arrays } = tilingProblem({ ...nest, cellBounds: nest.bounds });
  const setting = { nest, chosen, share, memories, arrays, steps, microTile };
  const spared = nest.operands.flatMap((operand) =>
    operand.role === 'body' ? [tileOrder.filter((loop) => !usesLoop(operand, loop))] : [],
  );
  // Reading vectors across the rows of an array in place has a second optimum, with few enough rows to follow.
  const crossesRows = nest.operands.some(
    (operand, i) => usesLoop(operand, kernel.vectorLoop) && lostRunsPerWord(setting, i) > 0,
  );
  // A tile of one row is busy enough with its loads, and cannot afford to prefetch.
  const prefetched = kernel.rows > 1 && lanesAreCells(kernel) ? [COSTS.prefetchedStreams] : [];
  const chains = crossesRows ? [LONGEST_CHAIN, ...prefetched, COSTS.streams] : [LONGEST_CHAIN];
  const distinct = new Map([[], ...spared].map((inner) => [inner.join(), inner]));
  return [...distinct.values()]
    .slice(0, MOST_ORDERS)
    .flatMap((inner) => chains.map((chain) => modelOf(setting, inner, chain)));
}

/** `chain` is the most terms that an accumulator may take in one block. */
function modelOf(setting: Setting, inner: readonly FlatLoop[], chain: number): BlockModel {
  const { nest, chosen, share, memories, arrays, steps } = setting;
  const { kernel, tileOrder, packRates } = chosen;
  const order = [...tileOrder.filter((loop) => !inner.includes(loop)), ...kernel.innerOrder, ...inner];
  const word = wordBytes(nest);

  const flows = nest.operands.map((operand, i): Flow => {
    // The threads have one L3, so all of an array competes for it, and not one thread's share.
    const bytes = blockWords(arrays[i], nest.bounds) * word;
    const { perByte, perRun } = fetchCostOf(bytes, memories);
    const restarting = exposedWait(chain, bytes <= memories.l3) * perRun * lostRunsPerWord(setting, i);
    const packing =
      (packRates[i] ?? 0) / widthOf(nest, operand) + (bytes > memories.l3 ? COSTS.packFarByte * word : 0);
    return {
      array: arrays[i],
      along: operand.role === 'body' ? loadedAlong(arrays[i], order) : loopsOf(arrays[i]),
      perWord: perByte * word + (kernel.packs[i] ? packing : restarting),
      runs: runsOf(nest, operand, perRun),
    };
  });

  // For each block of a reduction but the first, the micro-kernel is called again and its states come back.
  const accumulator = Math.max(accumulatorWords(nest, kernel), 1);
  const states = arrayOver(nest.parallel, accumulator / volume(steps, nest.parallel));
  // They wait in L2 if the cells stay. If not, they stream past as the largest array does, and the call hides in that wait.
  const largest = word * Math.max(...arrays.map((array) => blockWords(array, share)));
  const perByte =
    inner.length === 0
      ? COSTS.sources.l2.perByte
      : (1 + COSTS.writeBack) * fetchCostOf(largest, memories).perByte;
  const perWord = Math.max(perByte * word, restartCycles(chosen.states, kernel) / accumulator);
  flows.push({ array: states, along: order, perWord }, toll([], -perWord * blockWords(states, share)));

  // A block that is packed afresh each time shares L2 with its source.
  const occupying = arrays.map((array, i) =>
    kernel.packs[i] && (inner.length === 0 || flows[i].along.length === order.length)
      ? { ...array, words: 2 * array.words }
      : array,
  );
  const l2 = memories.M
    ? { arrays, capacity: memories.M }
    : { arrays: occupying, capacity: (COSTS.usable * memories.l2) / word };
  const granules = granulesFor(setting, l2).map((size, loop) => memories.tile?.[loop] ?? size);
  // A resident state is addressed by whole vectors, whatever was asked for.
  if (nest.outputs.some((output) => isResident(output) && output.ownLoops.includes(kernel.vectorLoop)))
    granules[kernel.vectorLoop] = roundUp(granules[kernel.vectorLoop], kernel.lanes);
  // A word whose parts are not adjacent is read from several runs.
  const runsInStep = nest.operands.map((operand, i) =>
    kernel.packs[i] ? 1 : (operand.words?.parts ?? 1) / unitOf(operand),
  );
  const depth = chain < LONGEST_CHAIN ? Math.ceil(chain / Math.max(...runsInStep)) : chain;
  return {
    inner,
    states,
    unfollowed: (block) => unfollowedIn(setting, block),
    granules,
    largest: granules.map((size, loop) => memories.tile?.[loop] && size),
    limits: [l2, ...panelLimit(setting), volumeLimit(nest.reduced, depth * volume(steps, nest.reduced))],
    flows,
  };
}

/** The share of the wait for a lost run that the kernel sees. Its own prefetches hide most of L3's. */
function exposedWait(chain: number, isInL3: boolean): number {
  if (chain > COSTS.prefetchedStreams) return 1;
  if (chain > COSTS.streams) return isInL3 ? 1 / 8 : 1 / 2;
  return 0;
}

/** The prefetcher loses a run that is read in place, if too many others are touched before the kernel is back. */
function lostRunsPerWord({ nest, chosen, share, arrays, microTile }: Setting, i: number): number {
  if (nest.operands[i].role !== 'body' || chosen.kernel.packs[i]) return 0;
  const { perWord, loops } = runsOf(nest, nest.operands[i], 1);
  const runsPerWord = perWord / runLength(loops, share, microTile);
  return blockWords(arrays[i], microTile) * runsPerWord > COSTS.streams ? runsPerWord : 0;
}

function unfollowedIn(setting: Setting, block: readonly number[]): number[] {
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

/** What a row of register tiles reads again and again stays in L1, and so limits the depth of a block. */
function panelLimit({ nest, chosen: { kernel }, memories, arrays, microTile }: Setting): Limit[] {
  const { rows, columnLoop } = kernel;
  // A single row is a small part of what a tile loads, and may as well come from L2.
  if (rows === 1 || nest.bounds[columnLoop] <= stepOf(kernel, columnLoop)) return [];
  const panels = arrays.flatMap((array, i) => {
    if (nest.operands[i].role !== 'body' || usesLoop(nest.operands[i], columnLoop)) return [];
    const depth = arrayOver(loopsOf(array).filter((loop) => nest.reduced.includes(loop)));
    return [{ ...depth, words: blockWords(array, microTile) / blockWords(depth, microTile) }];
  });
  return [{ arrays: panels, capacity: memories.M ?? (COSTS.usable * memories.l1) / wordBytes(nest) }];
}

/** Whole register tiles, and whole vectors along what is packed. Only a strict capacity may break up the first. */
function granulesFor(
  { nest, chosen: { kernel }, share, memories, steps }: Setting,
  { arrays, capacity }: Limit,
): readonly number[] {
  const isPackedAlong = (loop: FlatLoop): boolean =>
    nest.operands.some((operand, i) => kernel.packs[i] && knownStride(operand, loop) === 1);
  const vectors = steps.map((step, loop) => (step === 1 && isPackedAlong(loop) ? kernel.lanes : step));
  // Short runs in place waste half of their lines, and the LP would choose them where another loop can give the depth.
  const isReadAlong = (loop: FlatLoop): boolean =>
    nest.operands.some(
      (operand, i) => operand.role === 'body' && !kernel.packs[i] && runsAlong(operand, loop),
    );
  const runs = vectors.map((size, loop) =>
    nest.reduced.length > 1 && nest.reduced.includes(loop) && isReadAlong(loop)
      ? roundUp(SHORTEST_RUN_BYTES / wordBytes(nest), size)
      : size,
  );
  const fits = (tile: readonly number[]): boolean =>
    footprint(
      { bounds: share, arrays },
      tile.map((size, loop) => Math.min(size, share[loop])),
    ) <= capacity;
  return [runs, vectors, steps].find(fits) ?? (memories.M ? steps.map(() => 1) : steps);
}
