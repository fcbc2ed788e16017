/** The sum of products behind `matmul` and the layers, right even where a partial sum overflows. Others share its checks. */
import { type Precision, type RangeCounts, type RunOptions } from '../runtime/index.ts';
import type { Finishing } from './activations.ts';
import {
  integerTypeOf,
  type Operand,
  precisionOf,
  type Result,
  sizeOf,
  valuesOf,
  type View,
} from './arrays.ts';
import { checkRoom } from './files.ts';
import { inF64 } from './options.ts';
import { magnitudesOf, RANGES } from './range/magnitudes.ts';
import { apartFrom } from './range/overlap.ts';
import {
  narrow,
  type Narrowing,
  sumWide,
  WIDE_BYTES,
  type WideHelpers,
  type WideNumber,
} from './range/wide.ts';
import { nest, type Task, WHOLE } from './task.ts';
import { mirror, triangleOf } from './triangle.ts';

export interface Product extends Pick<Narrowing, 'index' | 'into' | 'finishing'> {
  readonly a: Operand;
  readonly b: Operand;
  /** Subtracted from a factor of 8- or 16-bit integers. */
  readonly aZero?: number;
  readonly bZero?: Operand;
  readonly loops?: Readonly<Record<string, number>>;
}

type Factors = Record<'a' | 'b' | 'aZero' | 'bZero', number>;

export const multiply = ({ a, b }: { a: number; b: number }): number => a * b;
const shiftFirst = ({ a, b, aZero }: Factors): number => (a - aZero) * b;
const shiftSecond = ({ a, b, bZero }: Factors): number => a * (b - bZero);
const shiftBoth = ({ a, b, aZero, bZero }: Factors): number => (a - aZero) * (b - bZero);

export function* sumProducts(product: Product, run: RunOptions): Task<Result> {
  const { index, into, loops, aZero = 0, bZero = 0 } = product;
  const a = keptApart(into, product.a);
  const b = keptApart(into, product.b);
  const finishing = into && product.finishing ? finishingApart(into, product.finishing) : product.finishing;
  // A zero point of 0 is left out, since bytes as they are may have a quicker instruction.
  const body = aZero === 0 ? (bZero === 0 ? multiply : shiftSecond) : bZero === 0 ? shiftFirst : shiftBoth;
  const inputs =
    body === multiply ? { a, b, ...finishing?.inputs } : { a, b, aZero, bZero, ...finishing?.inputs };
  const counts: RangeCounts = areIntegers([a, b]) ? {} : { nonFinite: 0 };
  const triangle = finishing ? undefined : triangleOf(a, b, product, run);
  const { c } = yield* nest(
    {
      inputs: inputs as Record<keyof Factors, Operand>,
      outputs: { c: { index, into, finish: finishing?.finish as (sum: number) => number, counts } },
      loops,
      where: triangle?.where,
    },
    body,
    run,
    WHOLE,
  );
  if (triangle) yield* mirror(c, triangle, run);
  if (!counts.nonFinite) return c;

  const arrays = Object.values(inputs).map((input) =>
    Array.isArray(input) ? (input[0] as View) : undefined,
  );
  const precision = run.precision ?? precisionOf([...arrays, into]);
  if (yield* productsStayedInRange([shifted(a, aZero), shifted(b, bZero)], counts, precision, run)) return c;
  if (precision === 'f32') return yield* sumProducts({ ...product, a, b, finishing, into: c }, inF64(run));
  checkRoom(c, WIDE_BYTES, run);
  const sums = yield* sumWide({ inputs: { a, b, aZero, bZero }, index, loops }, shiftBothWide, run);
  return yield* narrow(sums, { index, into: c, finishing }, run);
}

/** No sum of products of integers leaves the range, so its cells need not be counted. */
export function areIntegers(factors: readonly Operand[]): boolean {
  return factors.every((factor) => typeof factor !== 'number' && integerTypeOf(factor[0]));
}

/** For a check of range: with a zero point, the most that a factor's magnitudes can add up to. */
function shifted(factor: Operand, zero: Operand): Operand {
  return zero === 0 || typeof factor === 'number' ? factor : 2 ** 16 * sizeOf(factor[0].shape);
}

function shiftBothWide({ a, b, aZero, bZero, widen }: Factors & WideHelpers): WideNumber {
  const [[x, xExponent], [y, yExponent]] = [widen(a - aZero), widen(b - bZero)];
  return [x * y, xExponent + yExponent];
}

function finishingApart(into: View, { finish, inputs }: Finishing): Finishing {
  const kept = { ...inputs };
  for (const name in kept) {
    const input = kept[name];
    if (typeof input === 'object') kept[name] = keptApart(into, input);
  }
  return { finish, inputs: kept };
}

function keptApart(into: View | undefined, operand: Operand): Operand {
  if (typeof operand === 'number') return operand;
  const array = apartFrom(into, operand[0]);
  return array === operand[0] ? operand : [array, operand[1], operand[2]];
}

/** Whether the cells that were counted owe their values to the data alone: a NaN or an infinity, or zeros. */
export function* productsStayedInRange(
  factors: readonly Operand[],
  { nonFinite, tiny }: RangeCounts,
  precision: Precision,
  run: RunOptions,
): Task<boolean> {
  if (!nonFinite && !tiny) return true;
  const { normal, safe } = RANGES[precision];
  // In logarithms, which stay in range themselves. No sum has more terms than there are pairs of elements.
  let [least, most] = [0, 0];
  for (const values of factors.map(valuesOf)) {
    const magnitudes = yield* magnitudesOf(
      values,
      { most: Boolean(nonFinite), leastNonzero: Boolean(tiny) },
      run,
    );
    const size = typeof values === 'number' ? 1 : sizeOf(values.shape);
    if (nonFinite && magnitudes.most >= safe) return false;
    least += Math.log2(magnitudes.leastNonzero);
    most += Math.log2(magnitudes.most) + Math.log2(size);
  }
  return (!nonFinite || most < Math.log2(safe)) && (!tiny || least >= Math.log2(normal));
}
