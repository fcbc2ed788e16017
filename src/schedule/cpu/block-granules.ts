/** What each side of a cache block is a multiple of. */
import { type FlatLoop, knownStride, runsAlong } from '../../ir/flat-nest.ts';
import { roundUp } from '../../nest/lists.ts';
import { footprint } from '../../plan/model.ts';
import type { Limit } from '../../plan/tile.ts';
import { wordBytes } from '../tiling-problem.ts';
import { SHORTEST_RUN_BYTES } from './memories.ts';
import type { Setting } from './operand-flows.ts';
import { granulesOf, heavyPhases, type Pipeline } from './pipeline.ts';
import { stepOf } from './strategy.ts';

/** The coarsest granules that fit. A register tile is broken up only for a strict capacity, or for a fused nest's long rows. */
export function granulesFor(
  pipeline: Pipeline,
  settings: readonly Setting[],
  share: readonly number[],
  { arrays, capacity }: Limit,
): readonly number[] {
  const heavy = heavyPhases(pipeline);
  const wanted = settings
    .filter(({ nest }) => heavy.some((phase) => phase.nest === nest))
    .map(granulesWanted);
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
  // The rows of a tile can go one at a time, and its vectors stay whole.
  const oneRow = granulesOf(pipeline, (kernel, loop) =>
    loop === kernel.vectorLoop ? stepOf(kernel, loop) : 1,
  );
  return (
    [...choices, steps].find(fits) ?? (settings[0].memories.M ? least : pipeline.fusion ? oneRow : steps)
  );
}

/** Whole register tiles: with long runs where they are read in place, and with whole vectors along what is packed. */
function granulesWanted({ nest, chosen: { kernel }, steps }: Setting): [runs: number[], vectors: number[]] {
  const isPackedAlong = (loop: FlatLoop): boolean =>
    nest.operands.some((operand, i) => kernel.packs[i] && knownStride(operand, loop) === 1);
  const vectors = steps.map((step, loop) =>
    loop === kernel.jammedLoop ? kernel.jam : step === 1 && isPackedAlong(loop) ? kernel.lanes : step,
  );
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
