/** Where the computed blocks lie in a thread's scratch memory. */
import type { FlatLoop } from '../../ir/flat-nest.ts';
import { type Fusion, overwrittenBy } from '../../ir/fusion/phases.ts';

/** A cache line of f32, and the widest vector. */
const LINE_WORDS = 16;

export interface ComputedSizes {
  /** One for each of its loops. */
  readonly strides: readonly number[];
  readonly words: number;
}

export interface ComputedPlace extends ComputedSizes {
  readonly offset: number;
}

/** A run is an odd number of lines, so that a walk across the runs meets every set of a cache. */
export function computedSizes(loops: readonly FlatLoop[], block: readonly number[]): ComputedSizes {
  const strides = loops.map(() => 1);
  const run = block[loops[loops.length - 1]] ?? 1;
  let words = run <= LINE_WORDS / 2 ? run : (Math.ceil(run / LINE_WORDS) | 1) * LINE_WORDS;
  for (let axis = loops.length - 2; axis >= 0; words *= block[loops[axis--]]) strides[axis] = words;
  return { strides, words };
}

/** `take` sets aside so many words, and says where. */
export function layOutComputed(
  fusion: Fusion,
  block: readonly number[],
  take: (words: number) => number,
): ComputedPlace[] {
  const places: ComputedPlace[] = [];
  fusion.blocks.forEach(({ loops }, number) => {
    const sizes = computedSizes(loops, block);
    places.push({
      offset: places[overwrittenBy(fusion, number) ?? -1]?.offset ?? take(sizes.words),
      ...sizes,
    });
  });
  return places;
}
