/** The forms that are one instruction each. */
import { type Constraints, Form } from '../machine/code.ts';
import { opcode } from './opcodes.ts';

const known = new Map<string, Form>();

/** Makes each form once, since equal expressions are recognised by theirs. */
export function once(key: string, create: () => Form): Form {
  let form = known.get(key);
  if (!form) known.set(key, (form = create()));
  return form;
}

/** `sizes` are as for `opcode`, with the result's first. One name and list of sizes always has the same constraints. */
export function single(name: string, sizes: readonly number[], constraints?: Constraints): Form {
  return once(`${name} ${sizes}`, () => {
    const chosen = opcode(name, ...sizes);
    return new Form((places) => [{ opcode: chosen, places }], constraints);
  });
}

/** Of two operands, the second of which may be in memory, and which may change places. */
export function commutative(name: string, sizes: readonly number[], constraints?: Constraints): Form {
  return once(`${name} ${sizes} either way`, () => {
    const form = single(name, sizes, { inMemory: 1, ...constraints });
    return new Form(form.write, { variants: [{ form, order: [1, 0] }], ...form.constraints });
  });
}
