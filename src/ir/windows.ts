/**
 * A window that slides over short runs, such as the pixels of an image, can slide over their elements instead. With four
 * channels, `x[w + s - 1, c]` is `x[wc + 4s - 4]` for the fused loop `wc`, and its edges are those of whole pixels.
 */
import { LIMITS } from '../nest/limits.ts';
import { type Axis, coefficientOf, type NestLoop, type Operand, spanIn } from './flat-nest.ts';
import { isPlain, LONGEST_SHORT_STRIDE } from './operands.ts';

/** Whether `outer` slides a window over the short runs of `inner`. */
export function isWindowOver(
  { axes, padMode }: Operand<NestLoop>,
  outer: NestLoop,
  inner: NestLoop,
  bounds: readonly number[],
): boolean {
  const window = axes.find((axis) => coefficientOf(axis, outer) === 1 && coefficientOf(axis, inner) === 0);
  const runs = axes.filter((axis) => axis.stride === 1);
  if (!window || runs.length !== 1 || !isPlain(runs[0]) || coefficientOf(runs[0], inner) === 0) return false;
  // An edge's pixel is repeated whole, and not its last element.
  if (padMode) return false;
  const reach = Math.abs(window.constant) + spanIn(window, bounds) + window.size;
  return bounds[inner] <= LONGEST_SHORT_STRIDE && reach * bounds[inner] <= LIMITS.paddedReach;
}

/** Makes one axis of a window and its run, if the window's loop has been fused into the run's. */
export function withWindowJoined(
  axes: readonly Axis<NestLoop>[],
  isFused: (loop: NestLoop) => boolean,
): readonly Axis<NestLoop>[] {
  const window = axes.find((axis) => !isPlain(axis) && axis.terms.some(({ loop }) => isFused(loop)));
  if (!window) return axes;
  const run = axes.find(({ stride }) => stride === 1) as Axis<NestLoop>;
  const { constant, size, stride } = window;
  const terms = window.terms.map(({ loop, coefficient }) =>
    isFused(loop) ? run.terms[0] : { loop, coefficient: coefficient * stride },
  );
  const joined = { ...window, terms, constant: constant * stride, size: size * stride, stride: 1 };
  return [...axes.filter((axis) => axis !== window && axis !== run), joined];
}
