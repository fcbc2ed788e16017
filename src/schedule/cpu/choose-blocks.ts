/** Chooses the cache blocks. The tiling LP seeds the tile, and the planner's integer search refines it against the model. */
import { cheapest, roundUp, sameList } from '../../nest/lists.ts';
import { footprint } from '../../plan/model.ts';
import { searchTile } from '../../plan/search.ts';
import type { Arrangement, BlockModel } from './block-model.ts';
import { type FlatLoop, isResident, knownStride } from '../../ir/flat-nest.ts';
import { type Memories, STREAMS, USABLE } from './memories.ts';
import { LONGEST_CHAIN, stepOf } from './strategy.ts';
import { wordBytes } from '../tiling-problem.ts';

export function chooseBlocks(model: BlockModel, memories: Memories): Arrangement {
  const { bounds } = model.problem;
  let best = model.arrange(blockFor(model, memories, LONGEST_CHAIN));
  // Reading across the rows of an array in place has a second optimum, with few enough rows for the prefetcher.
  if (model.crossesManyRows(best.block) && !sameList(best.block, bounds)) {
    best = cheapest([best, model.arrange(blockFor(model, memories, STREAMS))], ({ cycles }) => cycles);
  }
  // Where the order makes no difference, the usual one lets more nests share a kernel.
  const cutLoops = (order: readonly FlatLoop[]): FlatLoop[] =>
    order.filter((loop) => best.block[loop] < bounds[loop]);
  return sameList(cutLoops(best.blockOrder), cutLoops(model.tileOrder))
    ? { ...best, blockOrder: model.tileOrder }
    : best;
}

function blockFor(model: BlockModel, { l1, l2, M, tile = [] }: Memories, longestChain: number): number[] {
  const { nest, problem } = model;
  const given = problem.bounds.map((bound, loop) => tile[loop] && Math.min(tile[loop], bound));
  const capacity = M ?? (USABLE.l2 * l2) / wordBytes(nest);
  const nearCapacity = M ?? (USABLE.l1 * l1) / wordBytes(nest);
  const granules = granulesFor(model, capacity, M !== undefined).map(
    (granule, loop) => given[loop] ?? granule,
  );
  // The smallest block may already be past one limit, which must not stop it from growing within the others.
  const allowed = {
    words: Math.max(footprint(problem, granules), capacity),
    panel: Math.max(model.panelWords(granules), nearCapacity),
    chain: Math.max(model.chain(granules), longestChain),
  };
  const block = searchTile(problem, capacity, {
    granules,
    limits: problem.bounds.map((bound, loop) => given[loop] ?? bound),
    words: (tile) =>
      capacity *
      Math.max(
        footprint(problem, tile) / allowed.words,
        model.panelWords(tile) / allowed.panel,
        model.chain(tile) / allowed.chain,
      ),
    cost: (tile) => model.arrange(tile).cycles,
  });
  return fixUp(model, block, tile);
}

/** Whole register tiles, and whole vectors along what is packed. Only a strict capacity may break up the first. */
function granulesFor({ nest, kernel, problem }: BlockModel, capacity: number, isStrict: boolean): number[] {
  const steps = problem.bounds.map((bound, loop) => Math.min(stepOf(kernel, loop), bound));
  const isPackedAlong = (loop: FlatLoop): boolean =>
    nest.operands.some((operand, i) => kernel.packs[i] && knownStride(operand, loop) === 1);
  const vectors = steps.map((step, loop) =>
    step === 1 && isPackedAlong(loop) ? Math.min(kernel.lanes, problem.bounds[loop]) : step,
  );
  return (
    [vectors, steps].find((tile) => footprint(problem, tile) <= capacity) ??
    (isStrict ? steps.map(() => 1) : steps)
  );
}

/** Applies what must hold whatever was asked for. */
function fixUp(
  model: BlockModel,
  block: readonly number[],
  asked: readonly (number | undefined)[],
): number[] {
  const { nest, kernel, problem } = model;
  const fixed = [...block];
  // With cache blocking off, what is packed must still not grow with the length of a reduction.
  for (const loop of kernel.innerOrder.filter((loop) => asked[loop] === Infinity)) {
    fixed[loop] = Math.max(
      Math.floor(fixed[loop] * Math.min((8 * LONGEST_CHAIN) / model.chain(fixed), 1)),
      1,
    );
  }
  // A resident state is addressed by whole vectors.
  const { vectorLoop, lanes } = kernel;
  if (nest.outputs.some((output) => isResident(output) && output.ownLoops.includes(vectorLoop))) {
    fixed[vectorLoop] = Math.min(roundUp(fixed[vectorLoop], lanes), problem.bounds[vectorLoop]);
  }
  return fixed;
}
