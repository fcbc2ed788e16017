/** Selects the instructions for ints. */
import type { IntSelector } from '../machine/architecture.ts';
import {
  type Address,
  type Comparison,
  Form,
  GENERAL,
  type Operand,
  type Value,
  VECTOR,
} from '../machine/code.ts';
import { line, type Memory } from '../machine/lines.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
import { callC } from './convention.ts';
import { type ENCODINGS, FIELDS } from './encodings.ts';
import { load, reachable, single, store } from './forms.ts';
import { conditional, extendingLoad, opcode, prefetch } from './opcodes.ts';

const PREFETCH = new Form(([at]) => prefetch(at as Memory));

/** A uint32 is read as signed, so that one past int32 is negative. */
const LOAD_SUFFIXES = {
  int8: 'sb',
  int16: 'sh',
  int32: 'sw',
  uint8: 'b',
  uint8_clamped: 'b',
  uint16: 'h',
  uint32: 'sw',
} as const;

export function selectInts(code: ProcedureWriter): IntSelector {
  const { words } = code.frame;
  const pure = (name: keyof typeof ENCODINGS, ...operands: Operand[]): Value =>
    code.pure(single(opcode(name)), GENERAL, operands);

  /** Only a whole number within int32 converts back. */
  function indexOfReal(type: 'float32' | 'float64', at: Address): Value {
    const real = code.read(load(type === 'float32' ? 's' : 'd'), VECTOR, reachable(code, at));
    const whole = pure('sxtw', pure(`${type}ToInt`, real));
    const back = code.pure(single(opcode(type)), VECTOR, [whole]);
    return code.pure(unlessUnequal(type), GENERAL, [whole, code.int(-1), real, back]);
  }

  return {
    add: (a, b, scale) => pure('add', a, b, Math.log2(scale)),
    offset(a, by) {
      if (!isImmediate(Math.abs(by))) return pure('add', a, code.int(by), 0);
      return pure(by < 0 ? 'subImmediate' : 'addImmediate', a, Math.abs(by));
    },
    subtract: (a, b) => pure('sub', a, b),
    multiply: (a, b) => pure('mul', a, b),
    scale: (a, by) =>
      Number.isInteger(Math.log2(by)) ? pure('shiftLeft', a, Math.log2(by)) : pure('mul', a, code.int(by)),
    divide: (a, b) => pure('udiv', a, b),
    shiftRight: (a, bits) => pure('shiftRight', a, bits),
    bitwise: (op, a, b) => pure(op, a, b),
    choose: (when, a, b) => code.pure(choice(when), GENERAL, [a, b]),
    compare(when, a, b) {
      if (typeof b === 'number' && isImmediate(b))
        return { when, test: single(opcode('cmpImmediate')), operands: [a, b] };
      return { when, test: single(opcode('cmp')), operands: [a, typeof b === 'number' ? code.int(b) : b] };
    },
    truthOf: ({ when, test, operands }) => code.pure(truth(when, test), GENERAL, operands),

    addressOf: ({ base, offset }) => pure('addImmediate', base, offset),
    load: (at) => code.read(load('x'), GENERAL, reachable(code, at)),
    loadElement(type, at) {
      if (type === 'float32' || type === 'float64') return indexOfReal(type, at);
      const write: Form['write'] = ([to, from]) => extendingLoad(LOAD_SUFFIXES[type], to, from as Memory);
      return code.read(
        Form.once(`load ${type}`, () => new Form(write)),
        GENERAL,
        reachable(code, at),
      );
    },
    loadWhole: (at) => pure('float64ToInt', code.read(load('d'), VECTOR, reachable(code, at))),
    store: (at, value) => code.effect(store('x'), [reachable(code, at), value]),
    prefetch: (at) => code.effect(PREFETCH, [reachable(code, at)]),
    // On most cores, `yield` does not pause at all.
    pause: () => code.effect(single(opcode('isb'))),

    call: (procedure) => new Form(() => [line(opcode('bl'), procedure)], { isCall: true }),
    callC: {
      ints: new Form(() => callC(words, 'ints'), { isCall: true }),
      doubles: new Form(() => callC(words, 'doubles'), { isCall: true }),
    },
  };
}

function isImmediate(value: number): boolean {
  return value >= 0 && value < 2 ** FIELDS.u.bits;
}

function choice(when: Comparison): Form {
  const choose = conditional('csel', when);
  return Form.once(
    choose,
    () => new Form(([result, a, b]) => [line(opcode('cmp'), a, b), line(choose, result, a, b)]),
  );
}

/** Of two ints and two reals. It gives the first int, or the second if the reals differ. */
function unlessUnequal(type: 'float32' | 'float64'): Form {
  const [compare, choose] = [opcode(`${type}Compare`), conditional('csel', 'eq')];
  return Form.once(
    compare,
    () =>
      new Form(([result, first, second, a, b]) => [line(compare, a, b), line(choose, result, first, second)]),
  );
}

function truth(when: Comparison, test: Form): Form {
  return Form.once(
    `truth ${when} ${test.id}`,
    () =>
      new Form(([result, ...operands]) => [...test.write(operands), line(conditional('cset', when), result)]),
  );
}
