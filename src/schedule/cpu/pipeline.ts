/** The micro-kernels that each block of a nest goes through: one, or one for each part of a fused nest. */
import { type FlatLoop, type FlatNest, usesLoop } from '../../ir/flat-nest.ts';
import { type Fusion, nestOfPart } from '../../ir/fusion/parts.ts';
import { cheapest, digitsOf, product, range, sum, volume } from '../../nest/lists.ts';
import { wordBytes } from '../tiling-problem.ts';
import { type ChosenKernel, shortlistKernels } from './choose-kernel.ts';
import { computedSizes } from './computed-layout.ts';
import { COSTS } from './costs.ts';
import { stepOf } from './strategy.ts';
import type { Target } from './target.ts';

/** Kernels are costed before the block is known, as if no side of it were longer. */
const USUAL_SIDE = 256;
/** Of the loops that a computed block may run along, so many are tried, in at most so many combinations. */
const TRIED = { runs: 2, layouts: 16 };
/** A part with less of the work than this may be left to its edge kernels. */
const LIGHT = 0.15;

export interface CostedPart {
  readonly nest: FlatNest;
  /** The loops that it runs. */
  readonly loops: readonly FlatLoop[];
  readonly chosen: ChosenKernel;
}

export interface Pipeline {
  readonly fusion: Fusion | undefined;
  /** The last writes the results. */
  readonly parts: readonly CostedPart[];
}

export function unfused(nest: FlatNest, chosen: ChosenKernel): Pipeline {
  return { fusion: undefined, parts: [{ nest, loops: range(nest.bounds.length), chosen }] };
}

/** Lays out the computed blocks so that the kernels which fill and read them cost least together. */
export function fused(nest: FlatNest, given: Fusion, target: Target): Pipeline {
  const lanes = Math.max(target.vectorBytes / wordBytes(nest), 1);
  const likely = withoutBatches(nest, given);
  const sides = usualSides(likely, given);
  // Blocks over the same loops are laid out alike.
  const kinds = [...new Map(given.blocks.map(({ loops }) => [loops.join(), loops])).values()];
  const orders = kinds.map((loops) => runsFor(likely, loops, lanes));
  const counts = orders.map(({ length }) => length);
  const costed = new Map<string, CostedPart>();

  const layouts = range(Math.min(product(counts), TRIED.layouts)).map((number): Pipeline => {
    const choice = digitsOf(number, counts, range(counts.length));
    const blocks = given.blocks.map(({ loops, part }) => {
      const kind = kinds.findIndex((other) => other.join() === loops.join());
      return { loops: orders[kind][choice[kind]], part };
    });
    const fusion = { ...given, blocks };
    const strides = blocks.map(({ loops }) => computedSizes(loops, sides).strides);
    const parts = fusion.parts.map((part, i) => {
      const key = `${i} ${part.operands.map((use) => typeof use !== 'number' && blocks[use.block].loops.at(-1))}`;
      if (!costed.has(key)) {
        const [chosen] = shortlistKernels(nestOfPart(likely, fusion, part, strides), target);
        costed.set(key, { nest: nestOfPart(nest, fusion, part, strides), loops: part.loops, chosen });
      }
      return costed.get(key) as CostedPart;
    });
    return { fusion, parts };
  });
  return cheapest(layouts, (pipeline) => cyclesIn(pipeline, nest.bounds));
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

/** For a box of iterations, if nothing is computed twice. */
export function cyclesIn(
  { parts }: Pipeline,
  box: readonly number[],
  counting: 'cycles' | 'arithmeticCycles' = 'cycles',
): number {
  return sum(parts.map(({ loops, chosen }) => chosen[counting] * volume(box, loops)));
}

export function lastOf({ parts }: Pipeline): CostedPart {
  return parts[parts.length - 1];
}

/** The parts whose register tiles the blocks should suit. One that takes its rows one at a time suits any block. */
export function heavyParts(pipeline: Pipeline): readonly CostedPart[] {
  if (!pipeline.fusion) return pipeline.parts;
  const tiled = pipeline.parts.filter(
    (part) => part === lastOf(pipeline) || !part.chosen.kernel.sumsAlongRows,
  );
  const cycles = tiled.map(({ nest, chosen }) => chosen.cycles * product(nest.bounds));
  return tiled.filter((_, i) => cycles[i] >= LIGHT * Math.max(...cycles));
}

/** The least that a box may have of each loop: `sizeOf` for every heavy part, and all of a loop that must stay whole. */
export function granulesOf(
  pipeline: Pipeline,
  sizeOf: (kernel: ChosenKernel['kernel'], loop: FlatLoop) => number = stepOf,
): number[] {
  const heavy = heavyParts(pipeline);
  return lastOf(pipeline).nest.bounds.map(
    (_, loop) =>
      wholeLength(pipeline.fusion, loop) ??
      Math.max(
        1,
        ...heavy.map(({ loops, chosen }) => (loops.includes(loop) ? sizeOf(chosen.kernel, loop) : 1)),
      ),
  );
}

function wholeLength(fusion: Fusion | undefined, loop: FlatLoop): number | undefined {
  return fusion?.wholeLoops.find((whole) => whole.loop === loop)?.length;
}
