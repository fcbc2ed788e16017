/** The forms that are one instruction each, or one access to memory. */
import { type Address, type Constraints, Form, GENERAL } from '../machine/code.ts';
import type { Memory, Opcode } from '../machine/lines.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
import { opcode, type Transfer, transfer } from './opcodes.ts';

/** One opcode always has the same constraints. */
export function single(opcode: Opcode, constraints?: Constraints): Form {
  return Form.once(opcode, () => new Form((places) => [{ opcode, places }], constraints));
}

/** Of an address. */
export function load(what: Transfer): Form {
  return Form.once(`load ${what}`, () => new Form(([to, at]) => transfer('ld', what, to, at as Memory)));
}

/** Of an address and a value. */
export function store(what: Transfer): Form {
  return Form.once(`store ${what}`, () => new Form(([at, from]) => transfer('st', what, from, at as Memory)));
}

/** The same address, without both an index and an offset. */
export function reachable(code: ProcedureWriter, at: Address): Address {
  const { base, index, offset, isStable } = at;
  if (!base || !index || offset === 0) return at;
  return {
    base: code.pure(single(opcode('add')), GENERAL, [base, index, 0]),
    index: undefined,
    scale: 1,
    offset,
    isStable,
  };
}
