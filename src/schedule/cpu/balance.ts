/** Cuts a box into parts of equal work, where a nest's conditions leave some of its iterations out. */
import type { FlatLoop, FlatNest } from '../../ir/flat-nest.ts';
import { range, sum, volume } from '../../nest/lists.ts';
import { isInside } from '../../nest/region.ts';
import type { Box } from '../chunk.ts';

/** The work of a part is then right to about 1%. */
const SAMPLES = 512;

/**
 * Where along a loop each of `parts` starts, from the box's origin, and where the last ends. They are multiples of `granule`,
 * and no part is empty. The box has room for that.
 */
export function cutsByWork(
  nest: FlatNest,
  box: Box,
  loop: FlatLoop,
  parts: number,
  granule: number,
): number[] {
  const extent = box.extents[loop];
  // A cell that has no terms is still stored.
  const skipped = 1 / (1 + volume(box.extents, nest.reduced));
  const steps = kroneckerSteps(box.extents.length);
  const work = range(SAMPLES).map((sample) => {
    const fractionOf = (other: FlatLoop): number =>
      other === loop ? (sample + 0.5) / SAMPLES : (sample * steps[other]) % 1;
    const point = box.origin.map(
      (start, other) => start + Math.floor(fractionOf(other) * box.extents[other]),
    );
    return isInside(nest.conditions, point) ? 1 : skipped;
  });

  const [total, granules] = [sum(work), Math.ceil(extent / granule)];
  const cuts = [0];
  for (let [sample, done] = [0, 0]; cuts.length < parts;) {
    while (done < (total * cuts.length) / parts) done += work[sample++];
    const ideal = Math.round((sample * extent) / SAMPLES / granule);
    cuts.push(Math.min(Math.max(ideal, cuts[cuts.length - 1] + 1), granules - (parts - cuts.length)));
  }
  return [...cuts.map((cut) => cut * granule), extent];
}

/** Multiples of the roots of primes, modulo 1, fill a box more evenly than random points do. */
function kroneckerSteps(count: number): number[] {
  const primes: number[] = [];
  for (let n = 2; primes.length < count; n++) if (primes.every((prime) => n % prime !== 0)) primes.push(n);
  return primes.map(Math.sqrt);
}
