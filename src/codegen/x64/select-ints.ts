/** Selects the instructions for ints. */
import { bytesPerElement } from '../../nest/dtype.ts';
import type { IntSelector } from '../machine/architecture.ts';
import { type Address, type Comparison, Form, GENERAL, type Value, VECTOR } from '../machine/code.ts';
import { inFrame } from '../machine/frame.ts';
import { line, register } from '../machine/lines.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
import { callC, type Convention } from './conventions.ts';
import { commutative, narrowLoad, single } from './forms.ts';
import { isInt32, opcode, RAX, RDX } from './opcodes.ts';

export const SUFFIXES: Readonly<Record<Comparison, string>> = {
  lt: 'l',
  le: 'le',
  eq: 'e',
  ne: 'ne',
  ge: 'ge',
  gt: 'g',
  lo: 'b',
  hs: 'ae',
};

const WORDS = [8, 8];
const [MOV, CMP] = [opcode('mov', ...WORDS), opcode('cmp', ...WORDS)];

export function selectInts(code: ProcedureWriter, convention: Convention, hasVectors: boolean): IntSelector {
  const { words } = code.frame;
  const pure = (form: Form, ...operands: (Value | Address | number)[]): Value =>
    code.pure(form, GENERAL, operands);
  const lea = (base: Value, index: Value | undefined, scale: number, offset: number): Value =>
    pure(single('lea', WORDS), { base, index, scale, offset, isStable: false });
  const shift = (name: string, a: Value, bits: number): Value =>
    pure(single(name, [8], { isTied: true }), a, bits);

  /** What is NaN or beyond int32 converts to -2³¹, and a fraction does not convert back. */
  function indexOfReal(size: number, at: Address): Value {
    const scalar = size === 4 ? 'ss' : 'sd';
    const real = code.read(single(`vmov${scalar}`, [size, size]), VECTOR, at);
    const whole = pure(single('movsxd', [8, 4]), pure(single(`vcvtt${scalar}2si`, [4, size]), real));
    const toReal = single(`vcvtsi2${scalar}`, [16, 16, 8], { inMemory: 1 });
    const back = code.pure(toReal, VECTOR, [code.constant([0]), whole]);
    return pure(unlessUnequal(scalar), whole, code.int(-1), real, back);
  }

  const select: IntSelector = {
    add: (a, b, scale) => lea(a, b, scale, 0),
    offset: (a, by) => (isInt32(by) ? lea(a, undefined, 1, by) : lea(a, code.int(by), 1, 0)),
    subtract: (a, b) => pure(single('sub', WORDS, { isTied: true, inMemory: 1 }), a, b),
    multiply: (a, b) => pure(commutative('imul', WORDS, { isTied: true }), a, b),
    scale(a, by) {
      if ([2, 3, 5, 9].includes(by)) return lea(a, a, by - 1, 0);
      if (Number.isInteger(Math.log2(by))) return shift('shl', a, Math.log2(by));
      return isInt32(by)
        ? pure(single('imul', [8, 8, 4], { inMemory: 0 }), a, by)
        : select.multiply(a, code.int(by));
    },
    // The instruction has fixed registers. It is never in a hot loop, so it goes through the frame like a call.
    divide(a, b) {
      const [rax, rdx] = [register(GENERAL, RAX), register(GENERAL, RDX)];
      const lines = [
        line(MOV, rax, words[0]),
        line(MOV, rdx, 0),
        line(opcode('div', 8), words[1]),
        line(MOV, words[0], rax),
      ];
      [a, b].forEach((value, i) => select.store(inFrame(words[i]), value));
      code.effect(new Form(() => lines, { isCall: true }));
      return select.load(inFrame(words[0]));
    },
    shiftRight: (a, bits) => shift('shr', a, bits),
    bitwise: (op, a, b) => pure(commutative(op, WORDS, { isTied: true }), a, b),
    choose: (when, a, b) => pure(choice(when), a, b),
    compare(when, a, b) {
      if (typeof b === 'number' && isInt32(b))
        return { when, test: single('cmp', [8], { inMemory: 0 }), operands: [a, b] };
      return {
        when,
        test: single('cmp', WORDS, { inMemory: 1 }),
        operands: [a, typeof b === 'number' ? code.int(b) : b],
      };
    },
    truthOf: ({ when, test, operands }) => code.pure(truth(when, test), GENERAL, operands),

    addressOf: (place) => pure(single('lea', WORDS), inFrame(place)),
    load: (at) => code.read(single('mov', WORDS), GENERAL, at),
    loadElement(type, at) {
      const size = bytesPerElement(type);
      if (type.startsWith('float')) return indexOfReal(size, at);
      return code.read(size < 4 ? narrowLoad(type, 8) : single('movsxd', [8, 4]), GENERAL, at);
    },
    loadWhole: (at) => code.read(single('cvttsd2si', WORDS), GENERAL, at),
    store(at, value) {
      const { home } = value;
      code.effect(single('mov', WORDS), [at, typeof home === 'number' && isInt32(home) ? home : value]);
    },
    prefetch: (at) => code.effect(single('prefetcht0', [1]), [at]),
    pause: () => code.effect(single('pause', [])),

    call: (procedure) => new Form(() => [line(opcode('call'), procedure)], { isCall: true }),
    callC: {
      ints: new Form(() => callC(convention, words, 'ints', hasVectors), { isCall: true }),
      doubles: new Form(() => callC(convention, words, 'doubles', hasVectors), { isCall: true }),
    },
  };
  return select;
}

function choice(when: 'lt' | 'gt'): Form {
  const replace = opcode(when === 'lt' ? 'cmovg' : 'cmovl', ...WORDS);
  return Form.once(`choose ${when}`, () => {
    const form = new Form(([a, b]) => [line(CMP, a, b), line(replace, a, b)], { isTied: true, inMemory: 1 });
    return new Form(form.write, { isTied: true, inMemory: 1, variants: [{ form, order: [1, 0] }] });
  });
}

/** Of two ints and two reals. It gives the first int, or the second if the reals differ. */
function unlessUnequal(scalar: 'ss' | 'sd'): Form {
  const [compare, replace] = [opcode(`vucomi${scalar}`, 16, 16), opcode('cmovne', ...WORDS)];
  return Form.once(
    compare,
    () =>
      new Form(([result, other, a, b]) => [line(compare, a, b), line(replace, result, other)], {
        isTied: true,
      }),
  );
}

function truth(when: Comparison, test: Form): Form {
  return Form.once(`truth ${when} ${test.id}`, () => {
    const [set, extend] = [opcode(`set${SUFFIXES[when]}`, 1), opcode('movzx.byte', 4, 1)];
    return new Form(
      ([result, ...operands]) => [...test.write(operands), line(set, result), line(extend, result, result)],
      test.constraints,
    );
  });
}
