/** The part of a schedule that a class of sizes shares: the micro-kernels, the threads, and the cache block. */
import { type FlatLoop, type FlatNest, formKey } from '../../ir/flat-nest.ts';
import { type Fusion, type RowLoop, sidesIn } from '../../ir/fusion/phases.ts';
import { cheapest, product, sameList, volume } from '../../nest/lists.ts';
import { type ChosenTile, chooseTile } from '../../plan/tile.ts';
import { resultBytes, totalBytes } from '../tiling-problem.ts';
import { type BlockModel, blockModels } from './block-model.ts';
import { shortlistKernels } from './choose-kernel.ts';
import { choosePhases } from './choose-phases.ts';
import { COSTS } from './costs.ts';
import { fetchCostOf, type Memories } from './memories.ts';
import { cyclesIn, fused, lastOf, type Pipeline, unfused } from './pipeline.ts';
import { cutGranules, shareOf, splitBox, threadsWorth } from './split.ts';
import type { Strategy } from './strategy.ts';
import {
  type PhasePrefetches,
  prefetchesBetweenPhases,
  prefetchesOf,
  prefetchingPacksOf,
  streamsShortRows,
} from './streams.ts';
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
  /** The pipeline's, with what its phases prefetch. */
  readonly fusion: Fusion | undefined;
  /** One for each phase. */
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
  const phases = mayFuse ? choosePhases(nest, bodyKey, rowLoops, resources.target) : undefined;
  const unfusedCycles = (phases?.unfusedCycles ?? 0) * product(nest.bounds);
  if (!phases || unfusedCycles < COSTS.fusing.leastCycles) return chooseUnfused(nest, resources);

  const inPhases = outlineWith(nest, resources, fused(nest, phases.fusion, phases.kernels));
  const cycles = inPhases.cycles * COSTS.fusing.margin;
  if (cycles < unfusedCycles) return inPhases;
  const plain = chooseUnfused(nest, resources);
  return cycles < plain.cycles ? inPhases : plain;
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

  const merges = volume(parts, nest.reduced) > 1;
  const answers = blockModels(pipeline, share, memories, merges).map((model) => ({
    model,
    ...chooseTile({ bounds: share, ...model }),
  }));
  const { model, ...block } = cheapest(answers, ({ cost }) => cost);
  const order = [...tileOrder.filter((loop) => !model.inner.includes(loop)), ...model.inner];
  // Where the order makes no difference, the usual one lets more nests share a kernel.
  const cut = (loops: readonly FlatLoop[]): FlatLoop[] =>
    loops.filter((loop) => block.tile[loop] < share[loop]);
  const blockOrder = sameList(cut(order), cut(tileOrder)) ? tileOrder : order;
  const strategies = pipeline.phases.map((phase, i) => {
    const { kernel } = phase.chosen;
    const isLast = phase === lastOf(pipeline);
    const walked = {
      blockOrder,
      tileOrder: phase.chosen.tileOrder,
      merges: isLast && merges,
      prefetchesResults: isLast && nest.reduced.length > 0 && resultBytes(nest) > memories.l3,
      spreadsColumns: streamsShortRows(phase.nest, kernel, memories),
      ...kernel,
    };
    const blocks = { share: sidesIn(phase, share), block: sidesIn(phase, block.tile), order: model.order };
    return {
      prefetches: prefetchesOf(phase.nest, walked, memories, blocks, model.unfollowed(i, block.tile)),
      prefetchingPacks: prefetchingPacksOf(phase.nest, kernel, memories, blocks.block),
      ...walked,
    };
  });
  const between =
    pipeline.fusion && prefetchesBetweenPhases(nest, pipeline, memories, cut(blockOrder).at(-1));
  const code =
    pipeline.fusion && between
      ? withPrefetches(pipeline.fusion, strategies, between)
      : { fusion: pipeline.fusion, strategies };
  return {
    pipeline,
    threads,
    parts,
    model,
    block,
    codeKey:
      formKey(nest) + JSON.stringify([strategies, between, code.fusion?.blocks, code.fusion?.wholeLoops]),
    cycles: cyclesIn(pipeline, nest.bounds, 'arithmeticCycles') + block.cost * product(parts),
    ...code,
  };
}

/** Gives one phase the operands that it asks for, after its own. */
function withPrefetches(
  fusion: Fusion,
  strategies: Outline['strategies'],
  { phase, prefetches }: PhasePrefetches,
): Pick<Outline, 'fusion' | 'strategies'> {
  const own = strategies[phase];
  const added = prefetches.map((prefetch, place) => ({ ...prefetch, operand: own.packs.length + place }));
  const prefetched = prefetches.map(({ operand }) => operand);
  return {
    fusion: { ...fusion, phases: fusion.phases.with(phase, { ...fusion.phases[phase], prefetched }) },
    strategies: strategies.with(phase, {
      ...own,
      packs: [...own.packs, ...added.map(() => undefined)],
      prefetches: [...own.prefetches, ...added],
    }),
  };
}
