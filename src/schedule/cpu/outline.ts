/** The part of a schedule that a class of sizes shares: the micro-kernels, the threads, and the cache block. */
import { type FlatLoop, type FlatNest, formKey } from '../../ir/flat-nest.ts';
import type { Fusion, RowLoop } from '../../ir/fusion/parts.ts';
import { cheapest, product, sameList, volume } from '../../nest/lists.ts';
import { type ChosenTile, chooseTile } from '../../plan/tile.ts';
import { resultBytes, totalBytes } from '../tiling-problem.ts';
import { type BlockModel, blockModels } from './block-model.ts';
import { shortlistKernels } from './choose-kernel.ts';
import { chooseParts } from './choose-parts.ts';
import { COSTS } from './costs.ts';
import { fetchCostOf, type Memories } from './memories.ts';
import { cyclesIn, fused, lastOf, type Pipeline, unfused } from './pipeline.ts';
import { cutGranules, shareOf, splitBox, threadsWorth } from './split.ts';
import type { Prefetch, Strategy } from './strategy.ts';
import { prefetchesBetweenParts, prefetchesOf, streamsShortRows } from './streams.ts';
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
  readonly pipeline: Pipeline;
  readonly threads: number;
  readonly parts: readonly number[];
  readonly model: BlockModel;
  readonly block: ChosenTile;
  /** The pipeline's, with what its parts prefetch. */
  readonly fusion: Fusion | undefined;
  /** One for each part. */
  readonly strategies: readonly Omit<Strategy, 'segmented'>[];
  /** Equal for two outlines with equal bodies exactly when their forms and strategies are equal. */
  readonly codeKey: string;
  /** An estimate, summed over the threads. */
  readonly cycles: number;
}

export function chooseOutline(
  nest: FlatNest,
  bodyKey: string,
  rowLoops: readonly RowLoop[],
  resources: Resources,
): Outline {
  // A computed block needs cache blocking to keep it small, and is never a word of several terms.
  const mayFuse = !resources.memories.tile?.includes(Infinity) && !nest.depth;
  const parts = mayFuse ? chooseParts(nest, bodyKey, rowLoops, resources.target) : undefined;
  const unfusedCycles = (parts?.unfusedCycles ?? 0) * product(nest.bounds);
  if (!parts || unfusedCycles < COSTS.fusing.leastCycles) return chooseUnfused(nest, resources);

  const inParts = outlineWith(nest, resources, fused(nest, parts.fusion, parts.kernels));
  const cycles = inParts.cycles * COSTS.fusing.margin;
  if (cycles < unfusedCycles) return inParts;
  const plain = chooseUnfused(nest, resources);
  return cycles < plain.cycles ? inParts : plain;
}

function chooseUnfused(nest: FlatNest, resources: Resources): Outline {
  const [best, ...others] = shortlistKernels(nest, resources.target);
  const first = outlineWith(nest, resources, unfused(nest, best));
  if (first.cycles < WORTH_COMPARING) return first;
  const rivals = others.filter(({ cycles }) => cycles * product(nest.bounds) < 0.97 * first.cycles);
  return cheapest(
    [first, ...rivals.map((chosen) => outlineWith(nest, resources, unfused(nest, chosen)))],
    ({ cycles }) => cycles,
  );
}

function outlineWith(nest: FlatNest, resources: Resources, pipeline: Pipeline): Outline {
  const { memories, threadsAreALimit } = resources;
  const { tileOrder } = lastOf(pipeline).chosen;
  const bytes = totalBytes(nest);
  const work = Math.max(cyclesIn(pipeline, nest.bounds), bytes * fetchCostOf(bytes, memories).perByte);
  const threads = threadsAreALimit ? threadsWorth(work, resources.threads) : resources.threads;
  const parts = splitBox(nest, pipeline, nest.bounds, threads, true);
  const share = shareOf(nest.bounds, parts, cutGranules(pipeline));

  const answers = blockModels(pipeline, share, memories).map((model) => ({
    model,
    ...chooseTile({ bounds: share, ...model }),
  }));
  const { model, ...block } = cheapest(answers, ({ cost }) => cost);
  const order = [...tileOrder.filter((loop) => !model.inner.includes(loop)), ...model.inner];
  // Where the order makes no difference, the usual one lets more nests share a kernel.
  const cut = (loops: readonly FlatLoop[]): FlatLoop[] =>
    loops.filter((loop) => block.tile[loop] < share[loop]);
  const blockOrder = sameList(cut(order), cut(tileOrder)) ? tileOrder : order;
  const between = pipeline.fusion && prefetchesBetweenParts(nest, pipeline, memories, cut(blockOrder).at(-1));
  const askedBy = (part: number): Prefetch[] => (part === between?.part ? between.prefetches : []);
  const strategies = pipeline.parts.map((part, i) => {
    const { kernel } = part.chosen;
    const isLast = part === lastOf(pipeline);
    return {
      blockOrder,
      tileOrder: part.chosen.tileOrder,
      merges: isLast && volume(parts, nest.reduced) > 1,
      prefetchesResults: isLast && nest.reduced.length > 0 && resultBytes(nest) > memories.l3,
      spreadsColumns: streamsShortRows(part.nest, kernel, memories),
      prefetches: [
        ...prefetchesOf(part.nest, kernel, memories, model.unfollowed(i, block.tile)),
        ...askedBy(i).map((prefetch, place) => ({ ...prefetch, operand: kernel.packs.length + place })),
      ],
      ...kernel,
      packs: [...kernel.packs, ...askedBy(i).map(() => undefined)],
    };
  });
  const fusion = pipeline.fusion && {
    ...pipeline.fusion,
    parts: pipeline.fusion.parts.map((part, i) => ({
      ...part,
      prefetched: askedBy(i).map(({ operand }) => operand),
    })),
  };
  return {
    pipeline,
    fusion,
    threads,
    parts,
    model,
    block,
    strategies,
    codeKey: formKey(nest) + JSON.stringify([strategies, fusion?.blocks, fusion?.wholeLoops, between]),
    cycles: cyclesIn(pipeline, nest.bounds, 'arithmeticCycles') + block.cost * product(parts),
  };
}
