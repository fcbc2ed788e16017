/** The sum of products behind `matmul`, the layers and `einsum`, right even where a partial sum overflows. */
import { type Precision, type RangeCounts, type RunOptions } from '../runtime/index.ts';
import { type FinishInputs, finishInputs } from './activations.ts';
import { type Operand, precisionOf, type Result, sizeOf, valuesOf, type View } from './arrays.ts';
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

export interface Product extends Pick<Narrowing, 'index' | 'into' | 'finishing'> {
  readonly a: Operand;
  readonly b: Operand;
  readonly bias?: Operand;
  readonly loops?: Readonly<Record<string, number>>;
}

export const multiply = ({ a, b }: { a: number; b: number }): number => a * b;

export function* sumProducts(product: Product, run: RunOptions): Task<Result> {
  const { index, into, finishing, loops } = product;
  const a = keptApart(into, product.a);
  const b = keptApart(into, product.b);
  const bias = keptApart(into, product.bias ?? 0);
  const counts = { nonFinite: 0 };
  const inputs = finishing ? { a, b, ...finishInputs(bias, finishing) } : { a, b };
  const { c } = yield* nest(
    {
      inputs: inputs as Record<'a' | 'b', Operand> & FinishInputs,
      outputs: { c: { index, into, finish: finishing?.finish, counts } },
      loops,
    },
    multiply,
    run,
    WHOLE,
  );
  if (counts.nonFinite === 0) return c;

  const precision = run.precision ?? precisionOf([...[a, b, bias].map(valuesOf), into]);
  if (yield* productsStayedInRange([a, b], counts, precision, run)) return c;
  if (precision === 'f32') return yield* sumProducts({ ...product, a, b, bias, into: c }, inF64(run));
  checkRoom(c, WIDE_BYTES, run);
  const sums = yield* sumWide(
    { inputs: { a, b, aExponent: 0, bExponent: 0 }, index, loops },
    multiplyWide,
    run,
  );
  return yield* narrow(sums, { index, into: c, bias, finishing }, run);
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

/** Each factor comes with an exponent of its own, which is 0 for an ordinary array. */
export function multiplyWide(
  values: Record<'a' | 'b' | 'aExponent' | 'bExponent', number> & WideHelpers,
): WideNumber {
  const [a, aExponent] = values.widen(values.a, values.aExponent);
  const [b, bExponent] = values.widen(values.b, values.bExponent);
  return [a * b, aExponent + bExponent];
}
