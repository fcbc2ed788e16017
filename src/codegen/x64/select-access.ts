/** Selects the instructions that load, store and convert vectors, with AVX2 or AVX-512. */
import { type BufferType, bytesPerElement, type Precision } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import type { LaneType, VectorSelector } from '../machine/architecture.ts';
import { type Address, Form, GENERAL, type Operand, Value, VECTOR } from '../machine/code.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
import { narrowLoad, single } from './forms.ts';

type Access = Omit<VectorSelector, 'apply' | 'isLessWord' | 'shift' | 'anyLane' | 'shuffle'>;

const LANE_NAMES: Readonly<Record<LaneType, string>> = { int32: 'dq', float32: 'ps', float64: 'pd' };
/** These two are by bytes. */
const INTEGER_NAMES: Readonly<Record<number, string>> = { 1: 'b', 2: 'w', 4: 'd', 8: 'q' };
const BROADCASTS: Readonly<Record<number, string>> = {
  1: 'vpbroadcastb',
  2: 'vpbroadcastw',
  4: 'vbroadcastss',
  8: 'vbroadcastsd',
};

/** The immediate of `vcvtps2ph`. */
const TO_NEAREST_EVEN = 0;

export function selectAccess(
  code: ProcedureWriter,
  precision: Precision,
  bytes: number,
  { isLessWord, shift }: Pick<VectorSelector, 'isLessWord' | 'shift'>,
): Access {
  const isAvx512 = bytes === 64;
  const pure = (form: Form, ...operands: Operand[]): Value => code.pure(form, VECTOR, operands);
  const fromInt32 = (value: Value): Value => pure(single('vmovd', [16, 4]), value);
  const spread = (size: number, width = bytes): Form => single(BROADCASTS[size], [width, size]);
  const laneBytes = precision === 'f32' ? 4 : 8;
  const wholeLoad = new Form(moveOf(bytes).write, { loads: 'vector' });
  const elementLoad = new Form(spread(laneBytes).write, isAvx512 ? { loads: laneBytes } : {});

  /** The mask of the 32-bit words that make up the first `count` elements. */
  function maskOfFirst(size: number, count: Value): Value {
    const elements = code.constant(range(bytes / 4).map((word) => Math.floor((4 * word) / size)));
    return isLessWord(elements, pure(spread(4), fromInt32(count)));
  }

  function load(type: BufferType, at: Address, lanes: number, field?: number): Value {
    const size = bytesPerElement(type);
    field ??= Math.max(size, 4);
    if (type === 'bfloat16') return shift(load('uint16', at, lanes), 16, 'unsigned');
    if (type === 'binary16') {
      if (lanes === 1) return pure(single('vcvtph2ps', [16, 8]), load('uint16', at, 1));
      return code.read(single('vcvtph2ps', [4 * lanes, 2 * lanes]), VECTOR, at);
    }
    if (lanes === 1 && size < 4) return fromInt32(code.read(narrowLoad(type, 4), GENERAL, at));
    if (lanes > 1 && size < field) return code.read(extension(type, lanes, field), VECTOR, at);
    return code.read(size * lanes === bytes ? wholeLoad : moveOf(size * lanes), VECTOR, at);
  }

  function storeNarrow(size: number, at: Address, value: Value, lanes: number): void {
    const letter = INTEGER_NAMES[size];
    if (lanes === 1) return code.effect(single(`vpextr${letter}`, [size, 16]), [at, value, 0]);
    if (isAvx512) return code.effect(single(`vpmovd${letter}`, [size * lanes, 4 * lanes]), [at, value]);
    // Each half of the register gathers its low bytes at its start, and then the two starts are brought together.
    const lowBytes = size === 1 ? [0x0c080400, 0] : [0x05040100, 0x0d0c0908];
    const picks = code.constant(range(8).map((word) => lowBytes[word % 2]));
    let narrow = pure(single('vpshufb', [32, 32, 32], { inMemory: 1 }), value, picks);
    if (lanes === 8) {
      const starts = code.constant(size === 1 ? [0, 4, 0, 0, 0, 0, 0, 0] : [0, 1, 4, 5, 0, 0, 0, 0]);
      narrow = pure(single('vpermps', [32, 32, 32], { inMemory: 1 }), starts, narrow);
    }
    code.effect(moveOf(size * lanes), [at, narrow]);
  }

  function storeBinary16(at: Address, value: Value, lanes: number): void {
    if (lanes === 1) storeNarrow(2, at, pure(single('vcvtps2ph', [8, 16]), value, TO_NEAREST_EVEN), 1);
    else code.effect(single('vcvtps2ph', [2 * lanes, 4 * lanes]), [at, value, TO_NEAREST_EVEN]);
  }

  return {
    fromInt(type, value) {
      if (type === 'int32') return fromInt32(value);
      // The instruction keeps the other lanes of a register, so it waits for it. Zero is always ready.
      const form = single(type === 'float32' ? 'vcvtsi2ss' : 'vcvtsi2sd', [16, 16, 8], { inMemory: 1 });
      return pure(form, code.constant([0]), value);
    },
    broadcast(from) {
      return from instanceof Value ? pure(spread(laneBytes), from) : code.read(elementLoad, VECTOR, from);
    },
    broadcastParts(type, at, parts, field) {
      const [size, count] = [bytesPerElement(type), bytes / field];
      const repeated = code.read(spread(size * parts, Math.max(size * count, 16)), VECTOR, at);
      return pure(extension(type, count, field), repeated);
    },
    convert(from, to, source, lanes) {
      const [toBytes, fromBytes] = [to, from].map(bytesPerElement);
      const count = Math.max(lanes, 16 / Math.max(toBytes, fromBytes));
      const name = `vcvt${to === 'int32' ? 't' : ''}${LANE_NAMES[from]}2${LANE_NAMES[to]}`;
      const form = single(name, [count * toBytes, count * fromBytes], { inMemory: 0 });
      return source instanceof Value ? pure(form, source) : code.read(form, VECTOR, source);
    },
    saturates: false,
    join: (low, high) =>
      pure(single(isAvx512 ? 'vinsertf64x4' : 'vinsertf128', [bytes, bytes, bytes / 2]), low, high, 1),
    upperHalf: (value) =>
      pure(single(isAvx512 ? 'vextractf64x4' : 'vextractf128', [bytes / 2, bytes]), value, 1),

    load,
    store(type, at, value, lanes) {
      const size = bytesPerElement(type);
      if (type === 'binary16') storeBinary16(at, value, lanes);
      else if (size < 4) storeNarrow(size, at, value, lanes);
      else code.effect(moveOf(size * lanes), [at, value]);
    },
    // Lanes outside the mask are not touched, so they may lie past the end of a page.
    loadFirst: (size, at, count) => code.read(masked(bytes), VECTOR, at, [maskOfFirst(size, count), at]),
    // On AMD's cores, AVX2's masked store takes tens of cycles.
    storeFirst: isAvx512
      ? (size, at, value, count) => code.effect(masked(bytes), [at, maskOfFirst(size, count), value])
      : undefined,
  };
}

/** Of `count` integers, each to `field` bytes. */
function extension(type: BufferType, count: number, field: number): Form {
  const size = bytesPerElement(type);
  const name = `vpmov${type.startsWith('u') ? 'zx' : 'sx'}${INTEGER_NAMES[size]}${INTEGER_NAMES[field]}`;
  return single(name, [count * field, count * size]);
}

function moveOf(bytes: number): Form {
  return single(bytes === 4 ? 'vmovss' : bytes === 8 ? 'vmovsd' : 'vmovups', [bytes, bytes]);
}

function masked(bytes: number): Form {
  return bytes === 64 ? single('vmovups', [64, 8, 64]) : single('vmaskmovps', [32, 32, 32]);
}
