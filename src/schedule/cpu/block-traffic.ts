/** The traffic of the kernel's two levels of block loops. */
import { type ArrayModel, blockWords } from '../../plan/model.ts';
import { traffic } from '../../plan/traffic.ts';
import type { Blocking } from './call.ts';
import { type Operand, spanIn } from '../../ir/flat-nest.ts';
import type { Strategy } from './strategy.ts';

/** How often an array comes in. Its block stays until a loop that it uses moves on, so only loops outside that one count. */
export function passesOf(
  uses: readonly boolean[],
  bounds: readonly number[],
  { innerOrder, blockOrder }: Pick<Strategy, 'innerOrder' | 'blockOrder'>,
  { block, outer }: Blocking,
): number {
  let outside = 1;
  let passes = 1;
  for (let level = 0; level < 3; level++) {
    for (const loop of level === 1 ? innerOrder : blockOrder) {
      const tiles = Math.ceil(bounds[loop] / outer[loop]);
      const trips = level === 0 ? tiles : Math.ceil(bounds[loop] / block[loop]) / (level === 1 ? 1 : tiles);
      if (!uses[loop]) outside *= trips;
      else if (trips > 1) passes = outside;
    }
  }
  return passes;
}

/** The words of all an array's blocks: its size, and more where halos overlap. */
export function passWords(array: ArrayModel, bounds: readonly number[], block: readonly number[]): number {
  const hasHalos = array.axes.some((terms) => terms.length > 1);
  return hasHalos ? traffic({ bounds, arrays: [array] }, block, []) : blockWords(array, bounds);
}

/** How many adjacent elements of an operand a tile touches at a stretch. */
export function runLength({ axes }: Operand, tile: readonly number[]): number {
  let run = 1;
  for (let i = axes.length - 1; i >= 0 && Math.abs(axes[i].stride) <= run; i--) {
    if (Math.abs(axes[i].stride) === run) run *= spanIn(axes[i], tile);
  }
  return run;
}
