/** The geometry of a convolution: where its window starts, how it steps, and how many times it fits. */
import { NestError } from '../runtime/index.ts';
import { isCount, refuseOption } from './options.ts';

/** One number for both axes, or one for each. */
type PerAxis = number | readonly [height: number, width: number];

export type Padding =
  PerAxis | readonly [top: number, left: number, bottom: number, right: number] | 'valid' | 'same';

export interface WindowOptions {
  readonly stride?: PerAxis;
  readonly dilation?: PerAxis;
  /** Zeros around the image. `'same'` gives `ceil(length / stride)` results, with any odd zero at the end. */
  readonly padding?: Padding;
}

/** Along one axis, result `i` reads the image at `stride * i + dilation * tap - before`. */
export interface Sweep {
  readonly stride: number;
  readonly dilation: number;
  readonly before: number;
  readonly results: number;
  readonly padded: boolean;
}

/** `axis` is 0 for the height and 1 for the width. */
export function sweepOf(axis: 0 | 1, length: number, taps: number, options: WindowOptions): Sweep {
  const stride = stepOf(options.stride ?? 1, axis, 'stride');
  const dilation = stepOf(options.dilation ?? 1, axis, 'dilation');
  const span = dilation * (taps - 1) + 1;
  const [before, after] =
    options.padding === 'same' ? samePadding(length, span, stride) : paddingOf(options.padding ?? 0, axis);
  const room = before + length + after;
  if (taps === 0 || span > room) {
    const size = axis === 0 ? 'high' : 'wide';
    throw new NestError(
      'SHAPE_MISMATCH',
      taps === 0
        ? `The window is 0 ${size}. Give weights of shape [K, C / groups, R, S], with R and S at least 1.`
        : `The window is ${span} ${size}, but x is only ${room} ${size} with its padding. ` +
            'Add padding, or check the layout.',
    );
  }
  const results = Math.floor((room - span) / stride) + 1;
  return { stride, dilation, before, results, padded: before + after > 0 };
}

/** The term of an index that a sweep stands for. */
export function termOf({ stride, dilation, before }: Sweep, resultLoop: string, tapLoop: string): string {
  return `${stride}*${resultLoop}+${dilation}*${tapLoop}-${before}`;
}

function stepOf(option: unknown, axis: number, name: string): number {
  const step: unknown = Array.isArray(option) && option.length === 2 ? option[axis] : option;
  return isCount(step, 1)
    ? step
    : refuseOption(name, option, 'a whole number, 1 or more, or [height, width]');
}

function samePadding(length: number, span: number, stride: number): [number, number] {
  const total = Math.max((Math.ceil(length / stride) - 1) * stride + span - length, 0);
  return [Math.floor(total / 2), Math.ceil(total / 2)];
}

function paddingOf(padding: unknown, axis: number): [number, number] {
  if (padding === 'valid') return [0, 0];
  const listed = Array.isArray(padding) && (padding.length === 2 || padding.length === 4);
  const before: unknown = listed ? padding[axis] : padding;
  const after: unknown = listed ? padding[padding.length - 2 + axis] : padding;
  if (isCount(before, 0) && isCount(after, 0)) return [before, after];
  return refuseOption(
    'padding',
    padding,
    "a whole number, 0 or more, [height, width], [top, left, bottom, right], 'same' or 'valid'",
  );
}
