/** What `pairwiseDistances` and `knn` share: two sets of points under a measure, and the sums over their pairs. */
import {
  type NestArray,
  type Precision,
  type RangeCounts,
  type RunOptions,
  runNest,
} from '../../runtime/index.ts';
import { precisionOf, refuseShape, type Result, type View, withAxes } from '../arrays.ts';
import { productsStayedInRange } from '../products.ts';
import { magnitudesOf, RANGES } from '../range/magnitudes.ts';
import { apartFrom } from '../range/overlap.ts';
import { carefully, sumWide, type WideArray } from '../range/wide.ts';
import { withInverseLengths } from './lengths.ts';
import type { Measure } from './metrics.ts';

/** Points, with one over the length of each where the measure is `scaled`. */
export interface Points {
  readonly rows: View;
  readonly scale?: View;
}

export interface Pairs {
  readonly measure: Measure;
  readonly a: Points;
  readonly b: Points;
  readonly run: RunOptions & { readonly precision: Precision };
}

const POINT_AXES = ['points', 'dimensions'];

export function pointSets(
  first: NestArray,
  firstName: string,
  second: NestArray,
  secondName: string,
): Result[] {
  const a = withAxes(first, firstName, POINT_AXES);
  const b = second === first ? a : withAxes(second, secondName, POINT_AXES);
  if (a.shape[1] === b.shape[1]) return [a, b];
  const advice = `Give it ${a.shape[1]} columns, as ${firstName} has: each row is one point.`;
  return refuseShape(secondName, b, advice);
}

/** `targets` are the arrays that the user gave to fill, the one for distances first. */
export function pairsOf(
  measure: Measure,
  sets: readonly View[],
  targets: readonly View[],
  options: RunOptions,
): Pairs {
  const precision = options.precision ?? precisionOf([...sets, targets[0]]);
  const run = Object.assign({}, options, { precision });
  const [a, b] = sets.map((given): Points => {
    const rows = targets.reduce((kept, into) => apartFrom(into, kept), given);
    return measure.scaled ? withInverseLengths(rows, run) : { rows };
  });
  return { measure, a, b, run };
}

export function inF64(pairs: Pairs): Pairs {
  return { ...pairs, run: { ...pairs.run, precision: 'f64' } };
}

type Scale<Loop> = number | [View, Loop];

/** The inputs of a nest over the pairs `i` and `j`, with `axis` as the term for the coordinates. */
export function inputsOf<Axis extends 'd' | ':'>(
  { a, b }: Pairs,
  axis: Axis,
): { a: [View, `i,${Axis}`]; b: [View, `j,${Axis}`]; aScale: Scale<'i'>; bScale: Scale<'j'> } {
  return {
    a: [a.rows, axis === 'd' ? 'i,d' : 'i,:'] as [View, `i,${Axis}`],
    b: [b.rows, axis === 'd' ? 'j,d' : 'j,:'] as [View, `j,${Axis}`],
    aScale: a.scale ? [a.scale, 'i'] : 1,
    bScale: b.scale ? [b.scale, 'j'] : 1,
  };
}

/** Whether the scores that were counted owe their values to the data alone: a NaN or an infinity, or zeros. */
export function stayedInRange({ measure, a, b, run }: Pairs, counts: RangeCounts): boolean {
  const { nonFinite, tiny } = counts;
  if (!measure.wide || (!nonFinite && !tiny)) return true;
  if (measure.similarity)
    return productsStayedInRange(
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
  const first = magnitudesOf(fewer, { ...wanted, least: true }, run);
  if (!nonFinite && first.least >= coarse) return true;
  const second = fewer === more ? first : magnitudesOf(more, wanted, run);
  const greatestSum = (first.most + second.most) ** degree * fewer.shape[1];
  return (
    (!nonFinite || greatestSum < safe) &&
    (!tiny || Math.min(first.leastNonzero, second.leastNonzero) >= coarse)
  );
}

/** The distances, as `[i, j]`, of a measure that has a wide form. */
export function wideDistances(pairs: Pairs): WideArray {
  const { term, isRooted } = pairs.measure.wide as NonNullable<Measure['wide']>;
  const sums = sumWide({ inputs: inputsOf(pairs, 'd'), index: 'i,j' }, term, pairs.run);
  if (!isRooted) return sums;
  return runNest(
    {
      inputs: { fraction: [sums.fraction, 'i,j'], exponent: [sums.exponent, 'i,j'] },
      outputs: { fraction: { index: 'i,j' }, exponent: { index: 'i,j' } },
    },
    // The exponents of squares are even.
    ({ fraction, exponent }) => ({ fraction: Math.sqrt(fraction), exponent: exponent / 2 }),
    carefully(pairs.run),
  );
}
