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
import { overwrittenBy, sidesIn } from '../../ir/fusion/parts.ts';
import { range, roundUp, volume } from '../../nest/lists.ts';
import { type Flow, loadedAlong, runLength, toll } from '../../plan/flow.ts';
import { type ArrayModel, arrayOver, blockWords, footprint } from '../../plan/model.ts';
import { loopsOf } from '../../plan/supports.ts';
import { type Limit, type TileRequest, volumeLimit } from '../../plan/tile.ts';
import { runsOf, tilingProblem, widthOf, wordBytes } from '../tiling-problem.ts';
import { accumulatorWords } from './accumulator-layout.ts';
import { COSTS } from './costs.ts';
import { fetchCostOf, type Memories, SHORTEST_RUN_BYTES } from './memories.ts';
import { type CostedPart, granulesOf, heavyParts, lastOf, type Pipeline } from './pipeline.ts';
import { restartCycles } from './state-cost.ts';
import { lanesAreCells, stepOf } from './strategy.ts';

/** The cells stay, or one of the first few inputs does. */
const MOST_ORDERS = 5;

export interface BlockModel extends Omit<TileRequest, 'bounds'> {
  /** The parallel loops that run inside the reduction, while an input's block stays. With none, the cells stay. */
  readonly inner: readonly FlatLoop[];
  /** The cells' partial results. */
  readonly states: ArrayModel;
  /** The operands that a block of this size leaves to a part's kernel to prefetch. */
  unfollowed(part: number, block: readonly number[]): number[];
}

/** A kernel on one thread's share of a nest, or of a part of one. */
interface Setting extends CostedPart {
  readonly share: readonly number[];
  readonly memories: Memories;
  readonly arrays: readonly ArrayModel[];
  readonly steps: readonly number[];
  /** One register tile, with the whole of its reduction. */
  readonly microTile: readonly number[];
}

/** One model for each choice of the block that stays in place. */
export function blockModels(pipeline: Pipeline, share: readonly number[], memories: Memories): BlockModel[] {
  const settings = pipeline.parts.map((part) => settingOf(part, share, memories));
  const { tileOrder } = lastOf(pipeline).chosen;
  const spared = settings.flatMap(({ nest }) =>
    nest.operands.flatMap((operand) =>
      operand.role === 'body' ? [tileOrder.filter((loop) => !usesLoop(operand, loop))] : [],
    ),
  );
  const distinct = new Map([[], ...spared].map((inner) => [inner.join(), inner]));
  const chains = [...new Set(settings.flatMap(chainsFor))];
  return [...distinct.values()]
    .slice(0, MOST_ORDERS)
    .flatMap((inner) => chains.map((chain) => modelOf(pipeline, settings, share, inner, chain)));
}

function settingOf(part: CostedPart, whole: readonly number[], memories: Memories): Setting {
  const { nest, chosen } = part;
  const share = sidesIn(part, whole);
  const steps = share.map((_, loop) => stepOf(chosen.kernel, loop));
  const microTile = share.map((size, loop) =>
    nest.reduced.includes(loop) ? size : Math.min(size, steps[loop]),
  );
  // A scatter's bins are all in use whatever the block, so a smaller one would make no room.
  const { arrays } = tilingProblem({ ...nest, cellBounds: nest.bounds });
  return { share, memories, arrays, steps, microTile, ...part };
}

/** The most terms that an accumulator may take in one block, for each model that is worth solving. */
function chainsFor(setting: Setting): number[] {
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

function modelOf(
  pipeline: Pipeline,
  settings: readonly Setting[],
  share: readonly number[],
  inner: readonly FlatLoop[],
  chain: number,
): BlockModel {
  const last = settings[settings.length - 1];
  const { nest, chosen, memories, steps } = last;
  const { kernel, tileOrder } = chosen;
  const order = [...tileOrder.filter((loop) => !inner.includes(loop)), ...kernel.innerOrder, ...inner];
  const word = wordBytes(nest);
  const fetches = settings.map((setting) => operandFlows(setting, order, chain));

  // For each block of a reduction but the first, the micro-kernel is called again and its states come back.
  const accumulator = Math.max(accumulatorWords(nest, kernel), 1);
  const states = arrayOver(nest.parallel, accumulator / volume(steps, nest.parallel));
  // They wait in L2 if the cells stay. If not, they stream past as the largest array does, and the call hides in that wait.
  const largest =
    word *
    Math.max(...settings.flatMap((setting) => usersArrays(setting).map((array) => blockWords(array, share))));
  const perByte =
    inner.length === 0
      ? COSTS.sources.l2.perByte
      : (1 + COSTS.writeBack) * fetchCostOf(largest, memories).perByte;
  const perWord = Math.max(perByte * word, restartCycles(chosen.states, kernel) / accumulator);
  const flows = [
    ...fetches.flat(),
    ...repeats(states, order, perWord, share),
    ...(pipeline.fusion ? settings.flatMap((setting) => recomputing(setting, setting === last, order)) : []),
  ];

  const occupying = settings.flatMap((setting, part) =>
    setting.arrays.flatMap((array, i) => {
      // A block that is packed afresh each time shares L2 with its source.
      const isCopied =
        setting.chosen.kernel.packs[i] &&
        (inner.length === 0 || fetches[part][i].along.length === order.length);
      const { computed } = setting.nest.operands[i];
      const copies =
        Number(ownsMemory(pipeline, setting, i)) +
        Number(Boolean(isCopied && (!memories.M || computed !== undefined)));
      return copies > 0 ? { ...array, words: copies * array.words } : [];
    }),
  );
  const l2 = { arrays: occupying, capacity: memories.M ?? (COSTS.usable * memories.l2) / word };
  const granules = granulesFor(pipeline, settings, share, l2).map(
    (size, loop) => memories.tile?.[loop] ?? size,
  );
  // A resident state is addressed by whole vectors, whatever was asked for.
  if (nest.outputs.some((output) => isResident(output) && output.ownLoops.includes(kernel.vectorLoop)))
    granules[kernel.vectorLoop] = roundUp(granules[kernel.vectorLoop], kernel.lanes);
  return {
    inner,
    states,
    unfollowed: (part, block) => unfollowedIn(settings[part], block),
    granules,
    largest: granules.map((size, loop) => memories.tile?.[loop] && size),
    limits: [l2, ...settings.flatMap((setting) => depthLimits(setting, chain))],
    flows,
  };
}

function operandFlows(setting: Setting, order: readonly FlatLoop[], chain: number): Flow[] {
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

/** What an array costs each time that it comes but the first. */
function repeats(
  array: ArrayModel,
  along: readonly FlatLoop[],
  perWord: number,
  share: readonly number[],
): Flow[] {
  return [{ array, along, perWord }, toll([], -perWord * blockWords(array, share))];
}

/** A part runs again whenever its block comes round again, and one that reduces starts afresh in each block. */
function recomputing(
  { nest, loops, chosen, share, steps }: Setting,
  isLast: boolean,
  order: readonly FlatLoop[],
): Flow[] {
  const iterations = arrayOver(loops);
  const along = isLast ? order : loadedAlong(iterations, order);
  const running = repeats(iterations, along, chosen.arithmeticCycles, share);
  if (isLast || nest.reduced.length === 0) return running;
  const cells = loops.filter((loop) => !nest.reduced.includes(loop));
  const perCell = restartCycles(chosen.states, chosen.kernel) / volume(steps, cells);
  return [...running, ...repeats(arrayOver(cells), along, perCell, share)];
}

function usersArrays({ nest, arrays }: Setting): ArrayModel[] {
  return arrays.filter((_, i) => nest.operands[i].computed === undefined);
}

/** A computed block takes room where it is filled, unless it overwrites another. A user's array does where it is first used. */
function ownsMemory({ fusion, parts }: Pipeline, { nest }: Setting, i: number): boolean {
  const { role, key, computed } = nest.operands[i];
  if (!fusion) return true;
  if (computed !== undefined) return role === 'result' && overwrittenBy(fusion, computed) === undefined;
  return parts.find((part) => part.nest.operands.some((other) => other.key === key))?.nest === nest;
}

function depthLimits(setting: Setting, chain: number): Limit[] {
  const { nest, loops, chosen, steps } = setting;
  if (!nest.reduced.every((loop) => loops.includes(loop))) return [];
  // A word whose parts are not adjacent is read from several runs.
  const runsInStep = nest.operands.map((operand, i) =>
    chosen.kernel.packs[i] ? 1 : (operand.words?.parts ?? 1) / unitOf(operand),
  );
  const depth = chain < LONGEST_CHAIN ? Math.ceil(chain / Math.max(...runsInStep)) : chain;
  return [...panelLimit(setting), volumeLimit(nest.reduced, depth * volume(steps, nest.reduced))];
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

/** The coarsest granules that fit. Only a strict capacity may break up a register tile. */
function granulesFor(
  pipeline: Pipeline,
  settings: readonly Setting[],
  share: readonly number[],
  { arrays, capacity }: Limit,
): readonly number[] {
  const heavy = heavyParts(pipeline);
  const wanted = settings.filter(({ nest }) => heavy.some((part) => part.nest === nest)).map(granulesWanted);
  const least = granulesOf(pipeline, () => 1);
  const choices = wanted[0].map((_, choice) =>
    least.map((size, loop) =>
      size > 1 ? size : wanted.map((own) => own[choice][loop]).reduce(leastCommonMultiple),
    ),
  );
  const steps = granulesOf(pipeline);
  const fits = (tile: readonly number[]): boolean =>
    footprint(
      { bounds: share, arrays },
      tile.map((size, loop) => Math.min(size, share[loop])),
    ) <= capacity;
  return [...choices, steps].find(fits) ?? (settings[0].memories.M || pipeline.fusion ? least : steps);
}

/** Whole register tiles: with long runs where they are read in place, and with whole vectors along what is packed. */
function granulesWanted({ nest, chosen: { kernel }, steps }: Setting): [runs: number[], vectors: number[]] {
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
  return [runs, vectors];
}

function leastCommonMultiple(a: number, b: number): number {
  let multiple = a;
  while (multiple % b !== 0) multiple += a;
  return multiple;
}
