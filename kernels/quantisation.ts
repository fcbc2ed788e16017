/** Layers on quantised arrays, where an element `q` stands for `(q - zeroPoint) * scale`. The names are ONNX's. */
import { asNdarray, type InputArray, NestError } from '../runtime/index.ts';
import type { Clamp, Finish, Finishing } from './activations.ts';
import { integerTypeOf, type Operand, type Result, valuesOf, type View, withShape } from './arrays.ts';
import { refuseOption } from './options.ts';
import { type Filter, perChannel } from './weights.ts';

/** A scale is 1 by default, and a zero point 0. */
export interface Quantisation {
  readonly xScale?: number;
  readonly xZeroPoint?: number;
  /** One number, or one for each output channel. */
  readonly wScale?: number | InputArray;
  /** One number, or one for each output channel. */
  readonly wZeroPoint?: number | InputArray;
  /** With this or `yZeroPoint`, each result is quantised to the integer type of `into`. */
  readonly yScale?: number;
  readonly yZeroPoint?: number;
}

export const QUANTISATION_OPTIONS = ['xScale', 'xZeroPoint', 'wScale', 'wZeroPoint', 'yScale', 'yZeroPoint'];

interface Limits {
  readonly least: number;
  readonly most: number;
}

function limitsOf(array: View | undefined, name: string, option: string): Limits {
  const type = array && integerTypeOf(array);
  if (!type || type.bits > 16) {
    const message = `Option ${option} is for a quantised array. Give 8- or 16-bit integers as ${name}, in a typed array.`;
    throw new NestError('BAD_OPTION', message);
  }
  const least = type.isSigned ? -(2 ** (type.bits - 1)) : 0;
  return { least, most: least + 2 ** type.bits - 1 };
}

function checkZeroPoint(value: unknown, option: string, { least, most }: Limits): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  return refuseOption(option, value, `a whole number from ${least} to ${most}`);
}

function checkScale(value: unknown, option: string): number {
  if (typeof value === 'number' && value > 0 && value < Infinity) return value;
  return refuseOption(option, value, 'a finite number above 0');
}

export function xZeroPointOf({ xZeroPoint = 0 }: Quantisation, x: View): number {
  return xZeroPoint === 0 ? 0 : checkZeroPoint(xZeroPoint, 'xZeroPoint', limitsOf(x, 'x', 'xZeroPoint'));
}

export function wZeroPointOf({ wZeroPoint = 0 }: Quantisation, filter: Filter): Operand {
  if (wZeroPoint === 0) return 0;
  const limits = limitsOf(filter.view, 'weights', 'wZeroPoint');
  if (typeof wZeroPoint !== 'object') return checkZeroPoint(wZeroPoint, 'wZeroPoint', limits);
  const given = withShape(wZeroPoint, 'wZeroPoint', [filter.shape[0]]);
  // In the weights' own type they leave the precision alone, and the compiler knows how small the differences are.
  const [Signed, Unsigned] = limits.most < 256 ? [Int8Array, Uint8Array] : [Int16Array, Uint16Array];
  const points = new (limits.least < 0 ? Signed : Unsigned)(given.size);
  for (let k = 0; k < points.length; k++) points[k] = checkZeroPoint(given.get(k), 'wZeroPoint', limits);
  if (points.every((point) => point === points[0])) return points[0] ?? 0;
  return perChannel(asNdarray(points), filter);
}

type Values = Record<
  'xScale' | 'wScale' | 'sumBias' | 'perStep' | 'rounder' | 'excess' | 'least' | 'most',
  number
> &
  Parameters<Finish>[1] &
  Record<'onReals' | 'beforeRounding', Finish>;

const scaled = (sum: number, values: Values): number =>
  values.onReals(sum * (values.xScale * values.wScale), values);
const biasedAndScaled = (sum: number, values: Values): number =>
  values.onReals((sum + values.sumBias) * (values.xScale * values.wScale), values);

/** Near this even number, f32 holds whole numbers only. So adding it rounds to the nearest, with ties to even. */
const ROUNDER = 1.5 * 2 ** 23;

/** As ONNX's `QuantizeLinear`. The limits and `excess` include the rounder. */
const quantised = (sum: number, values: Values): number => {
  const { perStep, rounder, least, most, excess } = values;
  const rounded = Math.fround(values.beforeRounding(sum, values) * perStep + rounder);
  const raised = rounded < least ? least : rounded;
  return (raised > most ? most : raised) - excess;
};

/** Scales each sum before `finishing` sees it. A bias of 32-bit integers is in the sum's own units, as in ONNX. */
export function withScales(
  finishing: Finishing,
  { xScale, wScale }: Quantisation,
  filter: Filter,
): Finishing {
  if (xScale === undefined && wScale === undefined) return finishing;
  const { bias } = finishing.inputs;
  const values = valuesOf(bias);
  const isInSum = typeof values !== 'number' && integerTypeOf(values)?.bits === 32;
  const inputs = {
    onReals: finishing.finish,
    xScale: checkScale(xScale ?? 1, 'xScale'),
    wScale:
      typeof wScale === 'object'
        ? perChannel(withShape(wScale, 'wScale', [filter.shape[0]]), filter)
        : checkScale(wScale ?? 1, 'wScale'),
    ...finishing.inputs,
  };
  if (!isInSum) return { finish: scaled as Finish, inputs };
  return { finish: biasedAndScaled as Finish, inputs: { sumBias: bias, ...inputs, bias: 0 } };
}

export function isRounded({ yScale, yZeroPoint }: Quantisation): boolean {
  return yScale !== undefined || yZeroPoint !== undefined;
}

/** Clamps and quantises what `finishing` gives. Rounding keeps the order, so the type's own limits can do the clamping. */
export function withRounding(
  finishing: Finishing,
  { yScale, yZeroPoint }: Quantisation,
  into: Result | undefined,
  [lowest, highest]: Clamp = [-Infinity, Infinity],
): Finishing {
  const limits = limitsOf(into, 'into', yScale === undefined ? 'yZeroPoint' : 'yScale');
  const excess = ROUNDER - checkZeroPoint(yZeroPoint ?? 0, 'yZeroPoint', limits);
  const perStep = 1 / checkScale(yScale ?? 1, 'yScale');
  const inputs = {
    beforeRounding: finishing.finish,
    perStep,
    rounder: ROUNDER,
    excess,
    least: Math.max(limits.least + excess, Math.fround(lowest * perStep + ROUNDER)),
    most: Math.min(limits.most + excess, Math.fround(highest * perStep + ROUNDER)),
    ...finishing.inputs,
  };
  return { finish: quantised as Finish, inputs };
}
