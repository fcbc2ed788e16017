/** The forms that are one instruction each. */
import { type Constraints, Form } from '../machine/code.ts';
import { Memo } from './memo.ts';
import { opcode } from './opcodes.ts';

// As `Form.once` would, without building a string.
const [singles, commutatives] = [new Memo<Form>(), new Memo<Form>()];

/** `sizes` are as for `opcode`, with the result's first. One name and list of sizes always has the same constraints. */
export function single(name: string, sizes: readonly number[], constraints?: Constraints): Form {
  const known = singles.get(name, sizes);
  if (known) return known;
  const chosen = opcode(name, ...sizes);
  return singles.set(name, sizes, new Form((places) => [{ opcode: chosen, places }], constraints));
}

/** Of two operands, the second of which may be in memory, and which may change places. */
export function commutative(name: string, sizes: readonly number[], constraints?: Constraints): Form {
  const known = commutatives.get(name, sizes);
  if (known) return known;
  const form = single(name, sizes, { inMemory: 1, ...constraints });
  return commutatives.set(
    name,
    sizes,
    new Form(form.write, { ...form.constraints, variants: [{ form, order: [1, 0] }] }),
  );
}
