/** Chooses the instructions that read, write and convert each type of element. */
import { type BufferType, bytesPerElement, type ElementType, type Precision } from '../../nest/dtype.ts';
import { type HalfType, isHalf } from '../../nest/half.ts';
import { range } from '../../nest/lists.ts';
import { access, type Address, type Code, f64, get, i32, past, set, type Spare, tee, when } from './code.ts';
import type { Dialect } from './dialect.ts';
import type { Opcode } from './opcodes.ts';
import { realConstant, shuffle } from './select-arithmetic.ts';
import { decodeHalves, encodeHalves } from './select-halves.ts';
import { toWord } from './select-words.ts';

/** An element of memory. */
export interface TypedAddress<Type extends BufferType = BufferType> extends Address {
  readonly type: Type;
}

interface ScalarAccess {
  readonly load: Opcode;
  readonly store: Opcode;
  /** What the load pushes: a real, or an i32 to be read as signed or unsigned. */
  readonly as: Precision | 's' | 'u';
}

const SCALARS: Record<ElementType, ScalarAccess> = {
  float32: { load: 'f32.load', store: 'f32.store', as: 'f32' },
  float64: { load: 'f64.load', store: 'f64.store', as: 'f64' },
  int8: { load: 'i32.load8_s', store: 'i32.store8', as: 's' },
  int16: { load: 'i32.load16_s', store: 'i32.store16', as: 's' },
  int32: { load: 'i32.load', store: 'i32.store', as: 's' },
  uint8: { load: 'i32.load8_u', store: 'i32.store8', as: 'u' },
  uint8_clamped: { load: 'i32.load8_u', store: 'i32.store8', as: 'u' },
  uint16: { load: 'i32.load16_u', store: 'i32.store16', as: 'u' },
  uint32: { load: 'i32.load', store: 'i32.store', as: 'u' },
};

/** By the bytes of an element: how to load half a vector of them into fields twice as wide, and to widen such a half. */
const DOUBLINGS = {
  1: { load: 'v128.load8x8', extend: 'i16x8.extend_low_i8x16' },
  2: { load: 'v128.load16x4', extend: 'i32x4.extend_low_i16x8' },
  4: { load: 'v128.load32x2', extend: 'i64x2.extend_low_i32x4' },
} as const;

function holdsValues(at: TypedAddress): at is TypedAddress<ElementType> {
  return !isHalf(at.type);
}

/** One element as a real. */
function loadReal(from: TypedAddress<ElementType>, real: Precision): Code {
  const { load, as } = SCALARS[from.type];
  const element = access(load, from);
  if (as === 's' || as === 'u') return [element, `${real}.convert_i32_${signToConvert(from.type)}`];
  return as === real ? element : [element, real === 'f32' ? 'f32.demote_f64' : 'f64.promote_f32'];
}

/** The int `element`. */
export function loadPosition(from: TypedAddress<ElementType>, spare: Spare): Code {
  const { load, as } = SCALARS[from.type];
  if (as === 's' || as === 'u') return access(load, from);
  const [real, whole] = [spare('f64'), spare('i32')];
  const isExact: Code = [get(whole), 'f64.convert_i32_s', get(real), 'f64.eq'];
  return [loadReal(from, 'f64'), tee(real), 'i32.trunc_sat_f64_s', tee(whole), i32(-1), isExact, 'select'];
}

export function broadcast(from: TypedAddress, dialect: Dialect, spare: Spare): Code {
  const { real, reals, element, laneBits } = dialect;
  if (!holdsValues(from)) return fromHalves(from, loadFields(from, 1, 2), dialect, spare);
  if (from.type === element) return access(`v128.load${laneBits}_splat`, from);
  return [loadReal(from, real), `${reals}.splat`];
}

/** A whole vector, converted. It touches no byte beyond its own elements. */
export function loadVector(from: TypedAddress, dialect: Dialect, spare: Spare): Code {
  const { real, element, lanes } = dialect;
  if (!holdsValues(from)) return fromHalves(from, loadFields(from, lanes, 4), dialect, spare);
  const { as } = SCALARS[from.type];
  if (from.type === element) return access('v128.load', from);
  if (as === 'f32') return [access('v128.load64_zero', from), 'f64x2.promote_low_f32x4'];
  if (as === 'f64') {
    const half = (at: Address): Code => [access('v128.load', at), 'f32x4.demote_f64x2_zero'];
    return shuffle(half(from), half(past(from, 16)), [0, 2], 8);
  }
  const sign = signToConvert(from.type);
  const convert: Opcode = real === 'f32' ? `f32x4.convert_i32x4_${sign}` : `f64x2.convert_low_i32x4_${sign}`;
  return [loadFields(from, lanes, 4), convert];
}

/** Exactly `count` integers, each widened to `fieldBytes`, and repeated to fill the vector. */
export function loadFields(from: TypedAddress, count: number, fieldBytes: number): Code {
  const size = bytesPerElement(from.type);
  const sign = from.type.startsWith('int') ? 's' : 'u';
  const bits = (8 * count * size) as 8 | 16 | 32 | 64 | 128;
  const steps = range(Math.log2(fieldBytes / size)).map((step) => DOUBLINGS[(size << step) as 1 | 2 | 4]);
  if (bits === 128) return access('v128.load', from);
  if (bits === 64 && steps.length > 0) return access(`${steps[0].load}_${sign}`, from);
  return [access(`v128.load${bits}_splat`, from), steps.map(({ extend }): Code => `${extend}_${sign}`)];
}

function fromHalves({ type }: TypedAddress, patterns: Code, { real }: Dialect, spare: Spare): Code {
  return [decodeHalves(type as HalfType, patterns, spare), real === 'f32' ? [] : 'f64x2.promote_low_f32x4'];
}

/** Signed conversion is the cheaper one, and is right for every type that leaves the top bit clear. */
function signToConvert(type: ElementType): 's' | 'u' {
  return type === 'uint32' ? 'u' : 's';
}

/** `to[0] = from[0]`, as on typed arrays. */
export function copy(to: TypedAddress, from: TypedAddress, dialect: Dialect, spare: Spare): Code {
  if (holdsValues(to) && holdsValues(from))
    return access(SCALARS[to.type].store, to, loadAs(to.type, from, spare));
  // The other buffer holds the program's reals, so a vector can stand between them.
  const vector = spare('v128');
  return [broadcast(from, dialect, spare), set(vector), storeLane(to, get(vector), 0, dialect, spare)];
}

/** One lane, converted. */
export function storeLane(to: TypedAddress, value: Code, lane: number, dialect: Dialect, spare: Spare): Code {
  const { real, reals, element, laneBits } = dialect;
  const { type } = to;
  if (type === element) return access(`v128.store${laneBits}_lane`, to, value, lane);
  if (isHalf(type))
    return access('v128.store16_lane', to, encodeHalves(type, value, dialect, spare), 2 * lane);
  const wide: Code = [
    value,
    { op: `${reals}.extract_lane`, value: lane },
    real === 'f32' ? 'f64.promote_f32' : [],
  ];
  return access(SCALARS[type].store, to, fromF64(type, wide, spare));
}

/** A whole vector, converted. `value` is cheap to repeat. */
export function storeVector(to: TypedAddress, value: Code, dialect: Dialect, spare: Spare): Code {
  const { reals, element, lanes, laneBytes } = dialect;
  const { type } = to;
  if (type === element) return access('v128.store', to, value);
  if (isHalf(type)) return storeFields(to, encodeHalves(type, value, dialect, spare), 4, lanes, spare);
  if (type === 'float32') return access('v128.store64_lane', to, [value, 'f32x4.demote_f64x2_zero'], 0);
  const constant = (x: number): Code => realConstant(() => x, dialect);
  const storeWhole = (whole: Code): Code => storeFields(to, toWord(whole, dialect), laneBytes, lanes, spare);
  // With the constant first, NaN gives way to it.
  if (type === 'uint8_clamped')
    return storeWhole([
      constant(0),
      value,
      `${reals}.pmax`,
      constant(255),
      `${reals}.pmin`,
      `${reals}.nearest`,
    ]);

  const laneByLane = range(lanes).map((lane) =>
    storeLane({ type, ...past(to, lane * bytesPerElement(type)) }, value, lane, dialect, spare),
  );
  if (type === 'float64') return laneByLane;
  const areSmall: Code = [value, `${reals}.abs`, constant(2 ** 31), `${reals}.lt`, 'i32x4.all_true'];
  return when(areSmall, storeWhole([value, `${reals}.trunc`]), laneByLane);
}

/** Stores the low bytes of the first `count` fields, side by side. */
function storeFields(to: TypedAddress, fields: Code, fieldBytes: number, count: number, spare: Spare): Code {
  const size = bytesPerElement(to.type);
  const bits = (8 * count * size) as 16 | 32 | 64 | 128;
  if (bits === 128) return access('v128.store', to, fields);
  const vector = spare('v128');
  const picks = range(16 / size).map((i) => ((i % count) * fieldBytes) / size);
  return access(`v128.store${bits}_lane`, to, shuffle([fields, tee(vector)], get(vector), picks, size), 0);
}

function loadAs(type: ElementType, from: TypedAddress<ElementType>, spare: Spare): Code {
  const wanted = SCALARS[type].as;
  if (wanted === 'f32' || wanted === 'f64') return loadReal(from, wanted);
  const { load, as } = SCALARS[from.type];
  const isInteger = as === 's' || as === 'u';
  return isInteger && type !== 'uint8_clamped'
    ? access(load, from)
    : fromF64(type, loadReal(from, 'f64'), spare);
}

function fromF64(type: ElementType, value: Code, spare: Spare): Code {
  if (type === 'float64') return value;
  if (type === 'float32') return [value, 'f32.demote_f64'];
  // The conversion takes NaN and everything negative to 0.
  if (type === 'uint8_clamped') return [value, f64(255), 'f64.min', 'f64.nearest', 'i32.trunc_sat_f64_u'];
  return toInt32(value, spare('f64'));
}

/** Taking away the multiples of 2^32 is exact, and turns an infinity into NaN, which converts to 0. */
function toInt32(value: Code, local: string): Code {
  const multiples: Code = [get(local), f64(2 ** -32), 'f64.mul', 'f64.trunc', f64(2 ** 32), 'f64.mul'];
  return [value, tee(local), multiples, 'f64.sub', 'i64.trunc_sat_f64_s', 'i32.wrap_i64'];
}
