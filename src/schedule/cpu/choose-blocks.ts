/** Given a thread's block for L1 and L2, asks the LP for the outer tile of those blocks, for L3. */
import { LONGEST_CHAIN } from '../../body/long-sums.ts';
import type { FlatNest } from '../../ir/flat-nest.ts';
import { toll } from '../../plan/flow.ts';
import { type ChosenTile, chooseTile } from '../../plan/tile.ts';
import { wordBytes } from '../tiling-problem.ts';
import type { BlockModel } from './block-model.ts';
import type { Blocking } from './call.ts';
import { COSTS } from './costs.ts';
import type { Memories } from './memories.ts';
import { type MicroKernel, segmentOf } from './strategy.ts';

interface BlockSetting {
  readonly nest: FlatNest;
  readonly kernel: MicroKernel;
  readonly model: BlockModel;
  readonly share: readonly number[];
  readonly memories: Memories;
}

export interface ChosenBlocks extends Blocking {
  /** The LP's answers, unless the solver failed. */
  readonly lp: Readonly<Record<keyof Blocking, ChosenTile['lp']>>;
}

/** `chosen` is the model's tile for this share. */
export function blocksAround(
  chosen: ChosenTile,
  { nest, kernel, model, share, memories }: BlockSetting,
): ChosenBlocks {
  // With cache blocking off, what is packed must still not grow with the length of a reduction.
  const block = memories.tile?.includes(Infinity)
    ? segmentOf(kernel, chosen.tile, 8 * LONGEST_CHAIN)
    : chosen.tile;
  if (nest.reduced.every((loop) => block[loop] === share[loop]))
    return { block, outer: share, lp: { block: chosen.lp, outer: share } };

  // The input that stays comes in again for each outer tile, so that has as many cells as L3 can keep the states of.
  const granules = block.map((size, loop) => (nest.reduced.includes(loop) ? share[loop] : size));
  const outer = chooseTile({
    bounds: share,
    granules,
    largest: granules.map((size, loop) => (model.inner.includes(loop) ? undefined : size)),
    limits: [{ arrays: [model.states], capacity: (COSTS.usable * memories.l3) / wordBytes(nest) }],
    flows: [toll(model.inner, 1)],
  });
  return { block, outer: outer.tile, lp: { block: chosen.lp, outer: outer.lp } };
}
