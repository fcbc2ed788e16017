/**
 * A stored input with a pad mode is read as a longer array that has the padding in it. So a block at one end holds its
 * own halo, even if that comes from the other end.
 */
import { boundsOf, type Input, type Nest, type PadMode, reachOf, supportOf } from '../../nest/nest.ts';
import { paddedPosition } from '../../nest/padding.ts';
import type { View } from '../../nest/view.ts';

/** Its shape is the longer array's, so only `stretchesOf` can find its elements. */
export interface PaddedView extends View {
  readonly padding?: {
    readonly array: View;
    readonly mode: PadMode;
    /** For each axis, the positions that come before the array's first. */
    readonly before: readonly number[];
  };
}

/** Adjacent positions of an axis, from `start`, which fill those of a block from `place`, forwards or backwards. */
export interface Stretch {
  readonly start: number;
  readonly count: number;
  readonly place: number;
  readonly step: 1 | -1;
}

export function withPaddingStored(nest: Nest): Nest {
  const bounds = boundsOf(nest);
  return { ...nest, inputs: nest.inputs.map((input) => padded(input, bounds)) };
}

function padded(input: Input, bounds: readonly number[]): Input {
  const { view: array, subscripts, pad: mode } = input;
  if (!array.store || typeof mode !== 'string' || supportOf(input).some((loop) => bounds[loop] === 0))
    return input;
  const reaches = subscripts.map((axis) => (axis.kind === 'affine' ? reachOf(axis, bounds) : [0, -1]));
  const before = reaches.map(([least]) => Math.max(0 - least, 0));
  const shape = reaches.map(([, greatest], axis) => before[axis] + Math.max(greatest + 1, array.shape[axis]));
  if (shape.every((length, axis) => length === array.shape[axis])) return input;
  const view: PaddedView = { ...array, shape, padding: { array, mode, before } };
  return {
    ...input,
    view,
    subscripts: subscripts.map((axis, i) =>
      axis.kind === 'affine' ? { ...axis, constant: axis.constant + before[i] } : axis,
    ),
    pad: undefined,
  };
}

/** Where `count` positions from `first` lie in an axis of that size. */
export function stretchesOf(mode: PadMode, first: number, count: number, size: number): Stretch[] {
  const stretches: Stretch[] = [];
  for (let place = 0; place < count;) {
    const [at, next] = [0, 1].map((ahead) => paddedPosition(mode, first + place + ahead, size));
    const room = next === at + 1 ? size - at : next === at - 1 ? at + 1 : 1;
    const length = Math.min(room, count - place);
    stretches.push(
      next === at - 1
        ? { start: at + 1 - length, count: length, place: place + length - 1, step: -1 }
        : { start: at, count: length, place, step: 1 },
    );
    place += length;
  }
  return stretches;
}
