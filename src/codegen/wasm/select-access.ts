/** Chooses the instructions that read, write and convert each type of element. */
import { bytesPerElement, type ElementType, type Precision } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import { access, type Address, type Code, f64, get, past, tee } from './code.ts';
import type { Dialect } from './dialect.ts';
import type { Opcode } from './opcodes.ts';
import { shuffle } from './select-arithmetic.ts';

/** An element of memory. */
export interface TypedAddress extends Address {
  readonly type: ElementType;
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

/** One element as a real. */
function loadReal(from: TypedAddress, real: Precision): Code {
  const { load, as } = SCALARS[from.type];
  const element = access(load, from);
  if (as === 's' || as === 'u') return [element, `${real}.convert_i32_${signToConvert(from.type)}`];
  return as === real ? element : [element, real === 'f32' ? 'f32.demote_f64' : 'f64.promote_f32'];
}

export function broadcast(from: TypedAddress, { real, reals, element, laneBits }: Dialect): Code {
  if (from.type === element) return access(`v128.load${laneBits}_splat`, from);
  return [loadReal(from, real), `${reals}.splat`];
}

/** A whole vector, converted. It touches no byte beyond its own elements. */
export function loadVector(from: TypedAddress, { real, element, lanes }: Dialect): Code {
  const { as } = SCALARS[from.type];
  if (from.type === element) return access('v128.load', from);
  if (as === 'f32') return [access('v128.load64_zero', from), 'f64x2.promote_low_f32x4'];
  if (as === 'f64') {
    const half = (at: Address): Code => [access('v128.load', at), 'f32x4.demote_f64x2_zero'];
    return shuffle(half(from), half(past(from, 16)), [0, 2], 8);
  }
  const sign = signToConvert(from.type);
  const convert: Opcode = real === 'f32' ? `f32x4.convert_i32x4_${sign}` : `f64x2.convert_low_i32x4_${sign}`;
  return [loadIntegers(from, as, lanes), convert];
}

/** `lanes` integers, widened to the low lanes of an i32x4. */
function loadIntegers(from: TypedAddress, sign: 's' | 'u', lanes: 2 | 4): Code {
  const width = bytesPerElement(from.type);
  if (width === 4) return access(lanes === 4 ? 'v128.load' : 'v128.load64_zero', from);
  if (width === 2 && lanes === 4) return access(`v128.load16x4_${sign}`, from);
  const packed = access(width * lanes === 2 ? 'v128.load16_splat' : 'v128.load32_zero', from);
  return [packed, width === 1 ? `i16x8.extend_low_i8x16_${sign}` : [], `i32x4.extend_low_i16x8_${sign}`];
}

/** Signed conversion is the cheaper one, and is right for every type that leaves the top bit clear. */
function signToConvert(type: ElementType): 's' | 'u' {
  return type === 'uint32' ? 'u' : 's';
}

/** `to[0] = from[0]`, as on typed arrays. `spare` provides an f64 local. */
export function copy(to: TypedAddress, from: TypedAddress, spare: () => string): Code {
  return access(SCALARS[to.type].store, to, loadAs(to.type, from, spare));
}

/** A whole vector, converted. `value` is cheap to repeat. */
export function storeVector(
  to: TypedAddress,
  value: Code,
  { real, reals, element, lanes }: Dialect,
  spare: () => string,
): Code {
  if (to.type === element) return access('v128.store', to, value);
  return range(lanes).map((lane) => {
    const wide: Code = [
      value,
      { op: `${reals}.extract_lane`, value: lane },
      real === 'f32' ? 'f64.promote_f32' : [],
    ];
    return access(
      SCALARS[to.type].store,
      past(to, lane * bytesPerElement(to.type)),
      fromF64(to.type, wide, spare),
    );
  });
}

function loadAs(type: ElementType, from: TypedAddress, spare: () => string): Code {
  const wanted = SCALARS[type].as;
  if (wanted === 'f32' || wanted === 'f64') return loadReal(from, wanted);
  const { load, as } = SCALARS[from.type];
  const isInteger = as === 's' || as === 'u';
  return isInteger && type !== 'uint8_clamped'
    ? access(load, from)
    : fromF64(type, loadReal(from, 'f64'), spare);
}

function fromF64(type: ElementType, value: Code, spare: () => string): Code {
  if (type === 'float64') return value;
  if (type === 'float32') return [value, 'f32.demote_f64'];
  // The conversion takes NaN and everything negative to 0.
  if (type === 'uint8_clamped') return [value, f64(255), 'f64.min', 'f64.nearest', 'i32.trunc_sat_f64_u'];
  return toInt32(value, spare());
}

/** Taking away the multiples of 2^32 is exact, and turns an infinity into NaN, which converts to 0. */
function toInt32(value: Code, local: string): Code {
  const multiples: Code = [get(local), f64(2 ** -32), 'f64.mul', 'f64.trunc', f64(2 ** 32), 'f64.mul'];
  return [value, tee(local), multiples, 'f64.sub', 'i64.trunc_sat_f64_s', 'i32.wrap_i64'];
}
