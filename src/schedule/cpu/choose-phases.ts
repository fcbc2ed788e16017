/** Chooses how a nest would run if it were fused: the layout of each computed block, and the kernel of each phase. */
import { type FlatLoop, type FlatNest, formKey, usesLoop } from '../../ir/flat-nest.ts';
import { fuse } from '../../ir/fusion/fuse.ts';
import { type Fusion, nestOfPhase, type RowLoop, wholeLength } from '../../ir/fusion/phases.ts';
import { BoundedCache } from '../../nest/cache.ts';
import { cheapest, digitsOf, product, range, sum, volume } from '../../nest/lists.ts';
import { wordBytes } from '../tiling-problem.ts';
import { type ChosenKernel, shortlistKernels } from './choose-kernel.ts';
import { computedSizes } from './computed-layout.ts';
import { COSTS } from './costs.ts';
import { classKey, coarseClassOf, representativeOf } from './size-class.ts';
import type { Target } from './target.ts';

/** Kernels are costed before the block is known, as if no side of it were longer. */
const USUAL_SIDE = 256;
/** Of the loops that a computed block may run along, so many are tried, in at most so many combinations. */
const TRIED = { runs: 2, layouts: 16 };

export interface ChosenPhases {
  readonly fusion: Fusion;
  readonly kernels: readonly ChosenKernel[];
}

/** By form, since sizes have no say in how a body is cut. */
const fusions = new BoundedCache<string, { readonly fusion: Fusion | undefined }>(256);
const known = new BoundedCache<string, ChosenPhases & { readonly unfusedCycles: number }>(256);

/** Undefined if nothing is worth cutting. `unfusedCycles` is for an iteration of the best single kernel. */
export function choosePhases(
  given: FlatNest,
  bodyKey: string,
  rowLoops: readonly RowLoop[],
  target: Target,
): (ChosenPhases & { readonly unfusedCycles: number }) | undefined {
  const form = `${bodyKey} ${formKey(given)} ${JSON.stringify(rowLoops)}`;
  const { fusion } = fusions.obtain(form, () => ({ fusion: fuse(given, rowLoops) }));
  if (!fusion) return undefined;
  const nest = representativeOf(given, coarseClassOf);
  return known.obtain(`${bodyKey} ${classKey(nest)} ${JSON.stringify([rowLoops, target])}`, () => ({
    ...layOut(nest, fusion, target),
    unfusedCycles: shortlistKernels(nest, target)[0].arithmeticCycles,
  }));
}

/** Lays out the computed blocks so that the kernels which fill and read them cost least together. */
function layOut(nest: FlatNest, given: Fusion, target: Target): ChosenPhases {
  const lanes = Math.max(target.vectorBytes / wordBytes(nest), 1);
  const likely = withoutBatches(nest, given);
  const sides = usualSides(likely, given);
  // Blocks over the same loops are laid out alike.
  const kinds = [...new Map(given.blocks.map(({ loops }) => [loops.join(), loops])).values()];
  const orders = kinds.map((loops) => runsFor(likely, loops, lanes));
  const counts = orders.map(({ length }) => length);
  const costed = new Map<string, ChosenKernel>();

  const layouts = range(Math.min(product(counts), TRIED.layouts)).map((number): ChosenPhases => {
    const choice = digitsOf(number, counts, range(counts.length));
    const blocks = given.blocks.map(({ loops, phase }) => {
      const kind = kinds.findIndex((other) => other.join() === loops.join());
      return { loops: orders[kind][choice[kind]], phase };
    });
    const fusion = { ...given, blocks };
    const strides = blocks.map(({ loops }) => computedSizes(loops, sides).strides);
    const kernels = fusion.phases.map((phase, i) => {
      const key = `${i} ${phase.operands.map((use) => typeof use !== 'number' && blocks[use.block].loops.at(-1))}`;
      if (!costed.has(key))
        costed.set(key, shortlistKernels(nestOfPhase(likely, fusion, phase, strides), target)[0]);
      return costed.get(key) as ChosenKernel;
    });
    return { fusion, kernels };
  });
  return cheapest(layouts, ({ kernels }) =>
    sum(kernels.map(({ cycles }, phase) => cycles * volume(nest.bounds, given.phases[phase].loops))),
  );
}

function usualSides({ bounds }: FlatNest, fusion: Fusion): number[] {
  return bounds.map((bound, loop) => wholeLength(fusion, loop) ?? Math.min(bound, USUAL_SIDE));
}

/**
 * A block is likely to have one position of a loop that spares few arrays a load, such as an attention's heads, if its
 * other loops fill it. A register tile along that loop would be all edge.
 */
function withoutBatches(nest: FlatNest, fusion: Fusion): FlatNest {
  const spared = (loop: FlatLoop): number =>
    nest.operands.filter((operand) => !usesLoop(operand, loop)).length;
  const loops = nest.parallel.filter((loop) => wholeLength(fusion, loop) === undefined);
  return loops
    .sort((a, b) => spared(a) - spared(b) || nest.bounds[a] - nest.bounds[b])
    .reduce((before, loop) => {
      const after = {
        ...before,
        bounds: before.bounds.with(loop, 1),
        cellBounds: before.cellBounds.with(loop, 1),
      };
      const sides = usualSides(after, fusion);
      const isFilled = fusion.blocks.some(
        (block) => block.loops.includes(loop) && volume(sides, block.loops) >= COSTS.fusing.filledWords,
      );
      return isFilled ? after : before;
    }, nest);
}

/** Orders for a block's loops, each with another one last. Those that fill a vector come first, and then the innermost. */
function runsFor(nest: FlatNest, loops: readonly FlatLoop[], lanes: number): FlatLoop[][] {
  if (loops.length < 2) return [[...loops]];
  const filled = (loop: FlatLoop): number => Math.min(nest.bounds[loop], lanes);
  const runs = loops.toSorted((a, b) => filled(b) - filled(a) || b - a).slice(0, TRIED.runs);
  return runs
    .filter((run) => 2 * filled(run) > filled(runs[0]))
    .map((run) => [...loops.filter((loop) => loop !== run), run]);
}
