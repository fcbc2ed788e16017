/** What `pairwiseDistances` and `knn` share: two sets of points under a measure, and the sums over their pairs. */
import {
  type InputArray,
  popcount,
  type Precision,
  type RangeCounts,
  type RunOptions,
} from '../../runtime/index.ts';
import { precisionOf, refuseShape, type Result, type View, withAxes } from '../arrays.ts';
import { inF64 } from '../options.ts';
import { productsStayedInRange } from '../products.ts';
import { magnitudesOf, RANGES } from '../range/magnitudes.ts';
import { apartFrom } from '../range/overlap.ts';
import { carefully, sumWide, type WideArray } from '../range/wide.ts';
import { nest, type Task } from '../task.ts';
import { asBits } from './bits.ts';
import { withInverseLengths } from './lengths.ts';
import { difference, type Measure } from './metrics.ts';

/** Points, with one over the length of each where the measure is `scaled`. */
export interface Points {
  readonly rows: View;
  readonly scale?: View;
}

/** What `withInverseLengths` gave for some points, in one precision. `rescaled` stands in for them, if it had to be made. */
export interface Lengths {
  readonly precision: Precision;
  readonly scale: View;
  readonly rescaled: View | undefined;
}

export interface Pairs {
  readonly measure: Measure;
  readonly a: Points;
  readonly b: Points;
  readonly run: RunOptions & { readonly precision: Precision };
  /** Of new distances, where it is not that of the precision. */
  readonly dtype?: 'float32';
}

export const POINT_AXES = ['points', 'dimensions'];

export function pointSets(
  first: InputArray,
  firstName: string,
  second: InputArray,
  secondName: string,
): Result[] {
  const a = withAxes(first, firstName, POINT_AXES);
  const b = second === first ? a : withAxes(second, secondName, POINT_AXES);
  if (a.shape[1] === b.shape[1]) return [a, b];
  const advice = `Give it ${a.shape[1]} columns, as ${firstName} has: each row is one point.`;
  return refuseShape(secondName, b, advice);
}

/** `targets` are the arrays that the user gave to fill, the one for distances first. The points have no scales yet. */
export function pairsOf(
  measure: Measure,
  sets: readonly View[],
  targets: readonly View[],
  options: RunOptions,
): Pairs {
  const precision = options.precision ?? precisionOf([...sets, targets[0]]);
  const run = Object.assign({}, options, { precision });
  const [x, y] = sets.map((given) => targets.reduce((kept, into) => apartFrom(into, kept), given));
  const pairs = { measure, a: { rows: x }, b: { rows: y }, run };
  return measure.ofBits ? asBits(pairs) : pairs;
}

/** Gives the points their scales, if the measure has them. Those of either set may be known. */
export function* withScales(pairs: Pairs, first?: Points, known?: Lengths): Task<Pairs> {
  const { measure, run } = pairs;
  if (!measure.scaled) return pairs;
  const a = first ?? (yield* withInverseLengths(pairs.a.rows, run));
  const { rows } = pairs.b;
  if (known?.precision === run.precision)
    return { measure, a, b: { rows: known.rescaled ?? rows, scale: known.scale }, run };
  return { measure, a, b: rows === pairs.a.rows ? a : yield* withInverseLengths(rows, run), run };
}

export function pairsInF64(pairs: Pairs): Pairs {
  return { ...pairs, run: inF64(pairs.run) };
}

/** A type and not an interface, so that it counts as a record. The functions are there only if the measure needs them. */
type PairInputs<Axis extends string> = {
  a: [View, `i,${Axis}`];
  b: [View, `j,${Axis}`];
  aScale: number | [View, 'i'];
  bScale: number | [View, 'j'];
  metric: NonNullable<Measure['metric']>;
  popcount: typeof popcount;
};

/** The inputs of a nest over the pairs `i` and `j`, with `axis` as the term for the coordinates. */
export function inputsOf<Axis extends 'd' | ':'>(
  { measure: { metric, ofBits }, a, b }: Pairs,
  axis: Axis,
): PairInputs<Axis> {
  const inputs = {
    a: [a.rows, axis === 'd' ? 'i,d' : 'i,:'],
    b: [b.rows, axis === 'd' ? 'j,d' : 'j,:'],
    aScale: a.scale ? [a.scale, 'i'] : 1,
    bScale: b.scale ? [b.scale, 'j'] : 1,
  };
  return (metric ? { metric, ...inputs } : ofBits ? { popcount, ...inputs } : inputs) as PairInputs<Axis>;
}

/** Whether the scores that were counted owe their values to the data alone: a NaN or an infinity, or zeros. */
export function* stayedInRange({ measure, a, b, run }: Pairs, counts: RangeCounts): Task<boolean> {
  const { nonFinite, tiny } = counts;
  if (!measure.wide || (!nonFinite && !tiny)) return true;
  if (measure.similarity)
    return yield* productsStayedInRange(
      [
        [a.rows, ''],
        [b.rows, ''],
      ],
      counts,
      run.precision,
      run,
    );

  const { normal, safe, digits } = RANGES[run.precision];
  const { degree } = measure.wide;
  const [fewer, more] = a.rows.shape[0] <= b.rows.shape[0] ? [a.rows, b.rows] : [b.rows, a.rows];
  // A coordinate of this size is equal to another, or so far from it that their term is a normal number.
  const coarse = normal ** (1 / degree) * 2 ** digits;
  const wanted = { most: Boolean(nonFinite), leastNonzero: Boolean(tiny) };
  const first = yield* magnitudesOf(fewer, { ...wanted, least: true }, run);
  if (!nonFinite && first.least >= coarse) return true;
  const second = fewer === more ? first : yield* magnitudesOf(more, wanted, run);
  const greatestSum = (first.most + second.most) ** degree * fewer.shape[1];
  return (
    (!nonFinite || greatestSum < safe) &&
    (!tiny || Math.min(first.leastNonzero, second.leastNonzero) >= coarse)
  );
}

/** The distances, as `[i, j]`, of a measure that has a wide form. */
export function* wideDistances(pairs: Pairs): Task<WideArray> {
  const { term, isRooted } = pairs.measure.wide as NonNullable<Measure['wide']>;
  const sums = yield* sumWide(
    { inputs: { difference, ...inputsOf(pairs, 'd') }, index: 'i,j' },
    term,
    pairs.run,
  );
  if (!isRooted) return sums;
  return yield* nest(
    {
      inputs: { fraction: [sums.fraction, 'i,j'], exponent: [sums.exponent, 'i,j'] },
      outputs: { fraction: { index: 'i,j' }, exponent: { index: 'i,j' } },
    },
    wideRoot,
    carefully(pairs.run),
  );
}

/** The exponents of squares are even. */
function wideRoot({ fraction, exponent }: WideNumber): WideNumber {
  return { fraction: Math.sqrt(fraction), exponent: exponent / 2 };
}

type WideNumber = { readonly fraction: number; readonly exponent: number };
