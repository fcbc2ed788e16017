/**
 * What the tiling LP is asked, for a thread's cache block: what must fit where, and what each array's traffic costs.
 * Costs are in cycles. Nothing here depends on the exact sizes, so one model serves a whole class of them.
 */
import { LONGEST_CHAIN } from '../../body/long-sums.ts';
import { type FlatLoop, unitOf, usesLoop } from '../../ir/flat-nest.ts';
import { overwrittenBy } from '../../ir/fusion/phases.ts';
import { volume } from '../../nest/lists.ts';
import { type Flow, loadedAlong, toll } from '../../plan/flow.ts';
import { type ArrayModel, arrayOver, blockWords } from '../../plan/model.ts';
import { loopsOf } from '../../plan/supports.ts';
import { type Limit, type TileRequest, volumeLimit } from '../../plan/tile.ts';
import { wordBytes } from '../tiling-problem.ts';
import { accumulatorWords } from './accumulator-layout.ts';
import { granulesFor } from './block-granules.ts';
import { COSTS } from './costs.ts';
import { fetchCostOf, type Memories } from './memories.ts';
import { chainsFor, operandFlows, type Setting, settingOf, unfollowedIn } from './operand-flows.ts';
import { alignedToStates, lastOf, type Pipeline } from './pipeline.ts';
import { restartCycles } from './state-cost.ts';
import { stepOf } from './strategy.ts';

/** The cells stay, or one of the first few inputs does. */
const MOST_ORDERS = 5;

export interface BlockModel extends Omit<TileRequest, 'bounds'> {
  /** The parallel loops that run inside the reduction, while an input's block stays. With none, the cells stay. */
  readonly inner: readonly FlatLoop[];
  /** The loops over blocks, outermost first. */
  readonly order: readonly FlatLoop[];
  /** The cells' partial results. */
  readonly states: ArrayModel;
  /** The operands that a block of this size leaves to a phase's kernel to prefetch. */
  unfollowed(phase: number, block: readonly number[]): number[];
}

/** One model for each choice of the block that stays in place. `merges` says that threads share a reduction. */
export function blockModels(
  pipeline: Pipeline,
  share: readonly number[],
  memories: Memories,
  merges: boolean,
): BlockModel[] {
  const settings = pipeline.phases.map((phase) => settingOf(phase, share, memories));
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
    .flatMap((inner) => chains.map((chain) => modelOf(pipeline, settings, share, { inner, chain, merges })));
}

interface Choice {
  readonly inner: readonly FlatLoop[];
  readonly chain: number;
  readonly merges: boolean;
}

function modelOf(
  pipeline: Pipeline,
  settings: readonly Setting[],
  share: readonly number[],
  { inner, chain, merges }: Choice,
): BlockModel {
  const last = settings[settings.length - 1];
  const { nest, chosen, memories, steps } = last;
  const { kernel, tileOrder } = chosen;
  // States that wait to be merged are all kept, so then every block of cells is inside the reduction.
  const outer = tileOrder.filter((loop) => !inner.includes(loop));
  const order = [...(merges ? [...kernel.innerOrder, ...outer] : [...outer, ...kernel.innerOrder]), ...inner];
  const word = wordBytes(nest);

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
    ...settings.flatMap((setting) => operandFlows(setting, order, chain)),
    ...repeats(states, order, perWord, share),
    ...(pipeline.fusion ? settings.flatMap((setting) => recomputing(setting, setting === last, order)) : []),
  ];

  const isAfresh = (array: ArrayModel): boolean =>
    inner.length === 0 || loadedAlong(array, order).length === order.length;
  const l2 = l2Limit(pipeline, settings, isAfresh);
  const granules = alignedToStates(
    pipeline,
    granulesFor(pipeline, settings, share, l2).map((size, loop) => memories.tile?.[loop] ?? size),
  );
  return {
    inner,
    order,
    states,
    unfollowed: (phase, block) => unfollowedIn(settings[phase], block),
    granules,
    largest: granules.map((size, loop) => memories.tile?.[loop] && size),
    limits: [l2, ...settings.flatMap((setting) => depthLimits(setting, chain))],
    flows,
  };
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

/** A phase runs again whenever its block comes round again, and one that reduces starts afresh in each block. */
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

/** `isAfresh` says whether an array would be packed again for every block. It then shares L2 with its source. */
function l2Limit(
  pipeline: Pipeline,
  settings: readonly Setting[],
  isAfresh: (array: ArrayModel) => boolean,
): Limit {
  const [{ nest, memories }] = settings;
  const capacity = memories.M ?? (COSTS.usable * memories.l2) / wordBytes(nest);
  const arrays = settings.flatMap((setting) =>
    setting.arrays.flatMap((array, i) => {
      const isCopied = !memories.M && setting.chosen.kernel.packs[i] !== undefined && isAfresh(array);
      const copies = Number(ownsMemory(pipeline, setting, i)) + Number(isCopied);
      return copies > 0 ? { ...array, words: copies * array.words } : [];
    }),
  );
  // A row that L2 cannot hold passes through it once, and would otherwise leave later phases no room at all.
  return {
    arrays: pipeline.fusion && !memories.M ? arrays.filter(({ words }) => words < capacity / 2) : arrays,
    capacity,
  };
}

/** A computed block takes room where it is filled, unless it overwrites another. A user's array does where it is first used. */
function ownsMemory({ fusion, phases }: Pipeline, { nest }: Setting, i: number): boolean {
  const { role, key, computed } = nest.operands[i];
  if (!fusion) return true;
  if (computed !== undefined) return role === 'result' && overwrittenBy(fusion, computed) === undefined;
  return phases.find((phase) => phase.nest.operands.some((other) => other.key === key))?.nest === nest;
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
