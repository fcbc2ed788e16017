/** The part of a schedule that a class of sizes shares: the micro-kernel, the threads, and the cache block. */
import { type FlatLoop, type FlatNest, formKey } from '../../ir/flat-nest.ts';
import { cheapest, product, sameList, volume } from '../../nest/lists.ts';
import { type ChosenTile, chooseTile } from '../../plan/tile.ts';
import { resultBytes, totalBytes } from '../tiling-problem.ts';
import { type BlockModel, blockModels } from './block-model.ts';
import { type ChosenKernel, shortlistKernels } from './choose-kernel.ts';
import { fetchCostOf, type Memories } from './memories.ts';
import { cutGranules, shareOf, splitBox, threadsWorth } from './split.ts';
import type { Strategy } from './strategy.ts';
import { prefetchesOf, streamsShortRows } from './streams.ts';
import type { Target } from './target.ts';

/** A nest that takes longer than planning does is worth planning in full for several kernels. */
const WORTH_COMPARING = 6e6;

export interface Resources {
  readonly target: Target;
  readonly memories: Memories;
  readonly threads: number;
  /** Whether a small nest may use fewer threads. */
  readonly threadsAreALimit: boolean;
}

export interface Outline {
  readonly chosen: ChosenKernel;
  readonly threads: number;
  readonly parts: readonly number[];
  readonly model: BlockModel;
  readonly block: ChosenTile;
  readonly strategy: Omit<Strategy, 'segmented'>;
  /** Equal for two outlines with equal bodies exactly when their forms and strategies are equal. */
  readonly codeKey: string;
  /** An estimate, summed over the threads. */
  readonly cycles: number;
}

export function chooseOutline(nest: FlatNest, resources: Resources): Outline {
  const [best, ...others] = shortlistKernels(nest, resources.target);
  const first = outlineWith(nest, resources, best);
  if (first.cycles < WORTH_COMPARING) return first;
  const rivals = others.filter(({ cycles }) => cycles * product(nest.bounds) < 0.97 * first.cycles);
  return cheapest(
    [first, ...rivals.map((chosen) => outlineWith(nest, resources, chosen))],
    ({ cycles }) => cycles,
  );
}

function outlineWith(nest: FlatNest, resources: Resources, chosen: ChosenKernel): Outline {
  const { memories, threadsAreALimit } = resources;
  const { tileOrder } = chosen;
  const bytes = totalBytes(nest);
  const work = Math.max(chosen.cycles * product(nest.bounds), bytes * fetchCostOf(bytes, memories).perByte);
  const threads = threadsAreALimit ? threadsWorth(work, resources.threads) : resources.threads;
  const parts = splitBox(nest, chosen, nest.bounds, threads, true);
  const share = shareOf(nest.bounds, parts, cutGranules(nest, chosen.kernel));

  const answers = blockModels(nest, chosen, share, memories).map((model) => ({
    model,
    ...chooseTile({ bounds: share, ...model }),
  }));
  const { model, ...block } = cheapest(answers, ({ cost }) => cost);
  const order = [...tileOrder.filter((loop) => !model.inner.includes(loop)), ...model.inner];
  // Where the order makes no difference, the usual one lets more nests share a kernel.
  const cut = (loops: readonly FlatLoop[]): FlatLoop[] =>
    loops.filter((loop) => block.tile[loop] < share[loop]);
  const blockOrder = sameList(cut(order), cut(tileOrder)) ? tileOrder : order;
  const cycles = chosen.arithmeticCycles * product(nest.bounds) + block.cost * product(parts);
  const merges = volume(parts, nest.reduced) > 1;
  const prefetchesResults = nest.reduced.length > 0 && resultBytes(nest) > memories.l3;
  const strategy = {
    blockOrder,
    tileOrder,
    merges,
    prefetchesResults,
    spreadsColumns: streamsShortRows(nest, chosen.kernel, memories),
    prefetches: prefetchesOf(nest, chosen.kernel, memories, model.unfollowed(block.tile)),
    ...chosen.kernel,
  };
  return {
    chosen,
    threads,
    parts,
    model,
    block,
    strategy,
    codeKey: formKey(nest) + JSON.stringify(strategy),
    cycles,
  };
}
