/** The lengths that the cosine distance divides by. */
import { asNdarray, type Precision } from '../../runtime/index.ts';
import { newResult, type Result, type View } from '../arrays.ts';
import { checkRoom, fileOf } from '../files.ts';
import { onCpu, withoutSizes } from '../options.ts';
import { RANGES } from '../range/magnitudes.ts';
import { carefully, WIDE_HELPERS } from '../range/wide.ts';
import { nest, type Task } from '../task.ts';
import type { Pairs, Points } from './pairs.ts';

const square = ({ x }: { x: number }): number => x * x;
const magnitude = ({ x }: { x: number }): number => Math.abs(x);
const inverseRoot = (sum: number): number => 1 / Math.sqrt(sum);

/**
 * If the squared lengths are in range, so is every dot product. Otherwise the points are copied, each at a scale
 * of its own, which changes no angle.
 */
export function* withInverseLengths(rows: View, run: Pairs['run']): Task<Points> {
  const { scale, isDoubtful } = yield* inverseLengths(rows, run);
  if (!isDoubtful || !(yield* someLengthIsLost(asNdarray(rows), scale, run))) return { rows, scale };
  const copy = yield* rescaled(rows, run);
  return { rows: copy, scale: (yield* inverseLengths(copy, run)).scale };
}

function* inverseLengths(rows: View, run: Pairs['run']): Task<{ scale: Result; isDoubtful: boolean }> {
  const counts = { nonFinite: 0, tiny: 0 };
  const { scale } = yield* nest(
    { inputs: { x: [rows, 'i,d'] }, outputs: { scale: { index: 'i', finish: inverseRoot, counts } } },
    square,
    withoutSizes(onCpu(run)),
  );
  return { scale, isDoubtful: counts.nonFinite + counts.tiny > 0 };
}

/** A squared length between these has lost nothing to the limits of the range. */
export type SafeSquares = { readonly least: number; readonly most: number };

export function safeSquares(precision: Precision): SafeSquares {
  const { normal, safe, digits } = RANGES[precision];
  return { least: normal * 2 ** digits, most: safe };
}

/** A point that is all zeros, or is not finite, has no direction at any scale. */
function* someLengthIsLost(rows: Result, scale: Result, run: Pairs['run']): Task<boolean> {
  const squares = safeSquares(run.precision);
  const [least, most] = [squares.most, squares.least].map(inverseRoot);
  // A file is slow to read an element at a time, so a nest goes through all of it.
  const scanned = fileOf(rows) && (yield* largestCoordinates(rows, run));
  for (let i = 0; i < rows.shape[0]; i++) {
    if (scale.data[i] > least && scale.data[i] < most) continue;
    const largest = scanned ? scanned.data[i] : largestCoordinate(rows, i);
    if (largest > 0 && largest < Infinity) return true;
  }
  return false;
}

function largestCoordinate(rows: Result, i: number): number {
  let largest = 0;
  for (let d = 0; d < rows.shape[1]; d++) largest = Math.max(largest, Math.abs(rows.get(i, d)));
  return largest;
}

function* largestCoordinates(rows: View, run: Pairs['run']): Task<Result> {
  const { largest } = yield* nest(
    { inputs: { x: [rows, 'i,d'] }, outputs: { largest: { index: 'i', reduce: 'max' } } },
    magnitude,
    carefully(run),
  );
  return largest;
}

/** Each point times the power of two that brings its largest coordinate near 1. */
function* rescaled(rows: View, run: Pairs['run']): Task<Result> {
  checkRoom(rows, run.precision === 'f32' ? 4 : 8, run);
  const largest = yield* largestCoordinates(rows, run);
  const { copy } = yield* nest(
    {
      inputs: { x: [rows, 'i,d'], largest: [largest, 'i'], ...WIDE_HELPERS },
      outputs: { copy: { index: 'i,d', into: newResult(rows.shape, run.precision) } },
    },
    ({ x, largest, widen, ldexp }) => ldexp(x, -widen(largest)[1]),
    carefully(run),
  );
  return copy;
}
