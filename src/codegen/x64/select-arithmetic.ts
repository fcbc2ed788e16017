/** Selects the instructions for the graph's primitives, with AVX2 or AVX-512. */
import type { Precision } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import type { VectorSelector } from '../machine/architecture.ts';
import { Form, GENERAL, MASK, type Operand, type Value, VECTOR } from '../machine/code.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
import type { Extension } from './features.ts';
import { broadcastBytes, lanewise, single } from './forms.ts';
import { selectWords } from './select-words.ts';

type Arithmetic = Pick<VectorSelector, 'apply' | 'isLessWord' | 'shift' | 'anyLane'>;

/** The immediates of `vroundps`, without the inexact exception, and of `vcmpps`, without signalling. */
const ROUNDINGS = { nearest: 8, floor: 9, ceil: 10, trunc: 11 };
const PREDICATES = { eq: 0, ne: 4, lt: 17, le: 18 };

const BITWISE = { bitAnd: 'vandps', bitOr: 'vorps', bitXor: 'vxorps' };

export function selectArithmetic(
  code: ProcedureWriter,
  precision: Precision,
  bytes: number,
  extensions: readonly Extension[],
): Arithmetic {
  const [reals, ints, masks] = precision === 'f32' ? ['ps', 'd', 'w'] : ['pd', 'q', 'b'];
  const hasMaskBank = bytes === 64;
  const maskBank = hasMaskBank ? MASK : VECTOR;
  const [two, three, four] = [2, 3, 4].map((count) => Array<number>(count).fill(bytes));
  /** What each negation negated, be it a real or a mask, so that a later instruction can do that for nothing. */
  const negations = new Map<Value, Value>();

  const pure = (form: Form, ...operands: Operand[]): Value => code.pure(form, VECTOR, operands);
  const { symmetric, ordered } = lanewise(code, bytes);
  const onWords = selectWords(code, bytes, extensions);
  /** Every lane has `top` in its highest 32 bits, and `rest` in any others. */
  const pattern = (top: number, rest: number): Value =>
    code.constant(range(bytes / 4).map((word) => (precision === 'f32' || word % 2 === 1 ? top : rest)));
  const sign = (): Value => pattern(0x80000000, 0);
  const magnitude = (): Value => pattern(0x7fffffff, 0xffffffff);

  const plainFused = fused('vfmadd', reals, three);
  const onMasks = (stem: string, ...operands: Value[]): Value =>
    code.pure(single(stem + masks, []), MASK, operands);

  function negation(value: Value, negated: Value): Value {
    negations.set(negated, value);
    return negated;
  }

  function both(a: Value, b: Value): Value {
    const [first, second] = negations.has(a) ? [a, b] : [b, a];
    const unless = negations.get(first);
    if (hasMaskBank) return unless ? onMasks('kandn', unless, second) : onMasks('kand', a, b);
    return unless ? ordered('vandnps', [unless, second]) : symmetric('vandps', a, b);
  }

  function mulAdd(args: readonly Value[]): Value {
    if (negations.size === 0) return pure(plainFused, args[2], args[0], args[1]);
    const [a, b, c] = args.map((arg) => negations.get(arg) ?? arg);
    const stem = `vf${(a !== args[0]) !== (b !== args[1]) ? 'n' : ''}m${c !== args[2] ? 'sub' : 'add'}`;
    return pure(fused(stem, reals, three), c, a, b);
  }

  function select(mask: Value, a: Value, b: Value): Value {
    const unless = negations.get(mask);
    if (unless) return select(unless, b, a);
    if (hasMaskBank)
      return pure(single(`vblendm${reals}`, [bytes, 8, bytes, bytes], { inMemory: 2 }), mask, b, a);
    if (b.home === 0) return symmetric('vandps', mask, a);
    if (a.home === 0) return ordered('vandnps', [mask, b]);
    return pure(single('vblendvps', four, { inMemory: 1 }), b, a, mask);
  }

  /** `vminps` gives its second operand if either is NaN, and if both are zeros. */
  function extreme(op: 'min' | 'max', a: Value, b: Value): Value {
    const [bound, other] = a.real === undefined ? [b, a] : [a, b];
    if (bound.real !== undefined && !Number.isNaN(bound.real) && !Object.is(bound.real, -0)) {
      const bounded = ordered(`v${op}${reals}`, [bound, other]);
      return op === 'max' && bound.real === 0 ? symmetric(`vadd${reals}`, bounded, bound) : bounded;
    }
    // The bits of the two orders settle both cases.
    const [x, y] = [ordered(`v${op}${reals}`, [a, b]), ordered(`v${op}${reals}`, [b, a])];
    const either = symmetric('vorps', x, y);
    if (op === 'min') return either;
    return symmetric('vorps', symmetric('vandps', x, y), symmetric('vandps', either, magnitude()));
  }

  return {
    apply(op, args) {
      const { 0: a, 1: b } = args;
      switch (op) {
        case 'mulAdd':
          return mulAdd(args);
        case 'add':
        case 'mul':
          return symmetric(`v${op}${reals}`, a, b);
        case 'sub':
        case 'div':
          return ordered(`v${op}${reals}`, args);
        case 'neg':
          return negation(a, symmetric('vxorps', a, sign()));
        case 'abs':
          return symmetric('vandps', a, magnitude());
        case 'sqrt':
          return pure(single(`vsqrt${reals}`, two, { inMemory: 0 }), a);
        case 'nearest':
        case 'floor':
        case 'ceil':
        case 'trunc':
          return pure(
            single(`${hasMaskBank ? 'vrndscale' : 'vround'}${reals}`, two, { inMemory: 0 }),
            a,
            ROUNDINGS[op],
          );
        case 'min':
        case 'max':
          return extreme(op, a, b);
        case 'lesser':
        case 'greater':
          return ordered(`${op === 'lesser' ? 'vmin' : 'vmax'}${reals}`, args);
        case 'select':
          return select(a, b, args[2]);
        case 'bitAnd':
        case 'bitOr':
        case 'bitXor':
          return symmetric(BITWISE[op], a, b);
        case 'bitAdd':
          return symmetric(`vpadd${ints}`, a, b);
        case 'bitSub':
          return ordered(`vpsub${ints}`, args);
        case 'lt':
        case 'le':
        case 'eq':
        case 'ne':
          return ordered(`vcmp${reals}`, [a, b, PREDICATES[op]], maskBank);
        case 'and':
          return both(a, b);
        case 'or':
          return hasMaskBank ? onMasks('kor', a, b) : symmetric('vorps', a, b);
        case 'not':
          return negation(
            a,
            hasMaskBank ? onMasks('knot', a) : symmetric('vxorps', a, pattern(0xffffffff, 0xffffffff)),
          );
        default:
          return onWords(op, args);
      }
    },
    isLessWord: (a, b) => ordered('vpcmpgtd', [b, a], maskBank),
    shift(value, by, word) {
      const direction = by > 0 ? 'll' : word === 'signed' ? 'ra' : 'rl';
      return pure(single(`vps${direction}${word ? 'd' : ints}`, two), value, Math.abs(by));
    },
    anyLane: (mask) =>
      code.pure(hasMaskBank ? single('kmovw.toInt', [4]) : single('vmovmskps', [4, bytes]), GENERAL, [mask]),
  };
}

/** Of the addend and then the factors. Any of the three can be the one overwritten, and either of the others in memory. */
function fused(stem: string, reals: string, sizes: readonly number[]): Form {
  return Form.once(`${stem} ${reals} ${sizes[0]}`, () => {
    const constraints = { isTied: true, inMemory: 2, broadcasts: broadcastBytes(reals) };
    const variant = (digits: number, ...order: number[]): { form: Form; order: number[] } => ({
      form: single(`${stem}${digits}${reals}`, sizes, constraints),
      order,
    });
    const variants = [
      variant(231, 0, 2, 1),
      variant(213, 1, 2, 0),
      variant(213, 2, 1, 0),
      variant(132, 1, 0, 2),
      variant(132, 2, 0, 1),
    ];
    return new Form(variants[0].form.write, { variants, ...constraints });
  });
}
