/** Selects NEON's instructions. */
import { type BufferType, bytesPerElement, type Precision } from '../../nest/dtype.ts';
import { isHalf } from '../../nest/half.ts';
import { range, sameList } from '../../nest/lists.ts';
import type { IntSelector, VectorSelector } from '../machine/architecture.ts';
import { type Address, Form, GENERAL, type Operand, Value, VECTOR } from '../machine/code.ts';
import { inFrame } from '../machine/frame.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
import { unprintable } from '../source.ts';
import type { ENCODINGS, LANE_ENCODINGS } from './encodings.ts';
import { load, reachable, single, store } from './forms.ts';
import { laneOpcode, opcode, type Transfer } from './opcodes.ts';

export const VECTOR_BYTES = 16;

const TIED = { isTied: true };

/** The instruction for each dot product, and those that take its second factor or its first from one lane. */
const DOTS = {
  dotSignedBytes: ['sdot', 'sdotByElement', 'sdotByElement'],
  dotUnsignedBytes: ['udot', 'udotByElement', 'udotByElement'],
  dotMixedBytes: ['usdot', 'usdotByElement', 'sudotByElement'],
} as const;

/** The words that one instruction picks, by the bytes of its lanes. */
const PERMUTATIONS = [
  { name: 'uzp1', laneBytes: 4, picks: [0, 2, 4, 6] },
  { name: 'uzp2', laneBytes: 4, picks: [1, 3, 5, 7] },
  { name: 'trn1', laneBytes: 8, picks: [0, 1, 4, 5] },
  { name: 'trn2', laneBytes: 8, picks: [2, 3, 6, 7] },
] as const;

export function selectVectors(
  code: ProcedureWriter,
  ints: IntSelector,
  precision: Precision,
): VectorSelector {
  const laneBytes = precision === 'f32' ? 4 : 8;
  const laneBits = precision === 'f32' ? 32 : 64;
  /** The element that each broadcast spread, so that a multiply-add or a dot product can take that instead. */
  const broadcasts = new Map<Value, Value>();

  const pure = (name: keyof typeof ENCODINGS, ...operands: Operand[]): Value =>
    code.pure(single(opcode(name)), VECTOR, operands);
  const onLanes = (name: keyof typeof LANE_ENCODINGS, operands: readonly Value[], bytes = laneBytes): Value =>
    code.pure(single(laneOpcode(name, bytes)), VECTOR, operands);
  const select = (mask: Value, a: Value, b: Value): Value => code.pure(selection(), VECTOR, [mask, a, b]);
  const read = (bytes: number, at: Address): Value =>
    code.read(load(transferOf(bytes)), VECTOR, reachable(code, at));
  const write = (bytes: number, at: Address, value: Value): void =>
    code.effect(store(transferOf(bytes)), [reachable(code, at), value]);

  function mulAdd([a, b, addend]: readonly Value[]): Value {
    const [vector, factor] = broadcasts.has(a) ? [b, a] : [a, b];
    const element = broadcasts.get(factor);
    const form = single(laneOpcode(element ? 'fmlaByElement' : 'fmla', laneBytes), TIED);
    return code.pure(form, VECTOR, [addend, vector, element ?? factor]);
  }

  function dot(op: keyof typeof DOTS, [total, a, b]: readonly Value[]): Value {
    const [plain, bySecond, byFirst] = DOTS[op];
    const add = (name: keyof typeof ENCODINGS, ...factors: Value[]): Value =>
      code.pure(single(opcode(name), TIED), VECTOR, [total, ...factors]);
    // The instruction's element is one word.
    const [first, second] = precision === 'f32' ? [broadcasts.get(a), broadcasts.get(b)] : [];
    return second ? add(bySecond, a, second) : first ? add(byFirst, b, first) : add(plain, a, b);
  }

  function broadcast(from: Value | Address): Value {
    const element = from instanceof Value ? from : read(laneBytes, from);
    const spread = pure(`dup${laneBits}`, element);
    broadcasts.set(spread, element);
    return spread;
  }

  function loadExtended(type: BufferType, at: Address, lanes: number, field = 4): Value {
    const bytes = bytesPerElement(type);
    let value = read(bytes * lanes, at);
    if (isHalf(type)) return pure(type, value);
    for (const bits of [8, 16, 32] as const)
      if (bits >= 8 * bytes && bits < 8 * field)
        value = pure(`${type.startsWith('u') ? 'uxtl' : 'sxtl'}${bits}`, value);
    return value;
  }

  /** A byte index of 16 or more gives 0. */
  function lookUp(value: Value, picks: readonly number[]): Value {
    const indices = picks.map((pick) =>
      pick >= 0 && pick < 4 ? 0x03020100 + 0x04040404 * pick : 0xffffffff,
    );
    return pure('tbl', value, code.constant(indices));
  }

  /** NEON has no masked access, so the elements go one by one. */
  function copyFirst(bytes: number, count: Value, to: Address, from: Address): void {
    const moved = (at: Address, by: number): Address => ({ ...at, offset: at.offset + by });
    const copyFrom = (element: number): Value[] => {
      write(bytes, moved(to, element * bytes), read(bytes, moved(from, element * bytes)));
      const isLast = element + 1 === VECTOR_BYTES / laneBytes;
      return isLast ? [] : code.branch(ints.compare('gt', count, element + 1), () => copyFrom(element + 1));
    };
    copyFrom(0);
  }
  const staging = inFrame(code.frame.lanes[0]);

  return {
    apply(op, args) {
      const [a, b] = args;
      switch (op) {
        case 'mulAdd':
          return mulAdd(args);
        case 'lesser':
          return select(onLanes('gt', [b, a]), a, b);
        case 'greater':
          return select(onLanes('gt', args), a, b);
        case 'select':
          return select(a, b, args[2]);
        case 'lt':
        case 'le':
          return onLanes(op === 'lt' ? 'gt' : 'ge', [b, a]);
        case 'ne':
          return pure('not', onLanes('eq', args));
        case 'and':
        case 'or':
          return pure(op === 'and' ? 'bitAnd' : 'bitOr', a, b);
        case 'not':
        case 'bitAnd':
        case 'bitOr':
        case 'bitXor':
        case 'wordMul':
          return pure(op, ...args);
        case 'wordAdd':
        case 'wordSub':
          return onLanes(op === 'wordAdd' ? 'bitAdd' : 'bitSub', args, 4);
        case 'wordPopcount':
          return pure('uaddlp16', pure('uaddlp8', pure('cnt', a)));
        case 'wordShiftLeft':
          return pure('ushl', a, b);
        case 'wordShiftRight':
        case 'wordShiftRightUnsigned':
          return pure(op === 'wordShiftRight' ? 'sshl' : 'ushl', a, pure('negateWords', b));
        case 'dotSignedBytes':
        case 'dotUnsignedBytes':
        case 'dotMixedBytes':
          return dot(op, args);
        case 'dotShorts':
        case 'shortAdd':
        case 'shortSub':
          return unprintable({ kind: op }, 'this processor');
        default:
          return onLanes(op, args);
      }
    },
    isLessWord: (a, b) => pure('cmgt', b, a),
    shift(value, by, word) {
      if (by < 0 && word === 'signed') return pure('sshr32', value, -by);
      return pure(`${by > 0 ? 'shl' : 'ushr'}${word ? 32 : laneBits}`, value, Math.abs(by));
    },
    shuffle(a, b, picks) {
      const known = PERMUTATIONS.find((permutation) => sameList(permutation.picks, picks));
      if (known) return onLanes(known.name, [a, b], known.laneBytes);
      return pure(
        'bitOr',
        lookUp(a, picks),
        lookUp(
          b,
          picks.map((pick) => pick - 4),
        ),
      );
    },
    anyLane: (mask) => code.pure(single(opcode('toInt')), GENERAL, [pure('umaxv', mask)]),

    fromInt: (type, value) => pure(type, value),
    broadcast,
    broadcastParts: (type, at, parts, field) => broadcast(loadExtended(type, at, parts, field)),
    convert(from, to, source, lanes) {
      const value = source instanceof Value ? source : read(lanes * bytesPerElement(from), source);
      if (from === 'int32')
        return to === 'float32' ? onLanes('scvtf', [value], 4) : onLanes('scvtf', [pure('sxtl32', value)], 8);
      if (to === 'int32')
        return from === 'float32'
          ? onLanes('fcvtzs', [value], 4)
          : pure('xtn32', onLanes('fcvtzs', [value], 8));
      return pure(to === 'float64' ? 'fcvtl' : 'fcvtn', value);
    },
    saturates: true,
    join: (low, high) => onLanes('trn1', [low, high], 8),
    upperHalf: (value) => onLanes('trn2', [value, value], 8),

    load: loadExtended,
    store(type, at, value, lanes) {
      const bytes = bytesPerElement(type);
      const halved = bytes >= 4 ? value : pure(type === 'binary16' ? 'toBinary16' : 'xtn16', value);
      write(bytes * lanes, at, bytes === 1 ? pure('xtn8', halved) : halved);
    },
    loadFirst(bytes, at, count) {
      const lanes = VECTOR_BYTES / laneBytes;
      const gather = (): Value[] => {
        write(VECTOR_BYTES, staging, code.constant(range(4).map(() => 0)));
        copyFirst(bytes, count, staging, at);
        return [read(VECTOR_BYTES, staging)];
      };
      return code.branch(ints.compare('lt', count, lanes), gather, () => [read(bytes * lanes, at)], true)[0];
    },
  };
}

function transferOf(bytes: number): Transfer {
  return (['b', 'h', 's', 'd', 'q'] as const)[Math.log2(bytes)];
}

/** Of a mask and two vectors. There is an instruction for overwriting each. */
function selection(): Form {
  return Form.once('selection', () => {
    const [overMask, overFirst, overSecond] = (['bsl', 'bif', 'bit'] as const).map((name) =>
      single(opcode(name), TIED),
    );
    const variants = [
      { form: overFirst, order: [1, 2, 0] },
      { form: overSecond, order: [2, 1, 0] },
    ];
    return new Form(overMask.write, { variants, ...TIED });
  });
}
