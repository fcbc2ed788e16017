/** The forms that are one instruction each. */
import { type BufferType, bytesPerElement } from '../../nest/dtype.ts';
import { type Bank, type Constraints, Form, type Operand, type Value, VECTOR } from '../machine/code.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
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

/** Of an integer of 8 or 16 bits, into a general register of so many bytes. */
export function narrowLoad(type: BufferType, bytes: number): Form {
  const size = bytesPerElement(type);
  const width = size === 1 ? 'byte' : 'word';
  // Writing four bytes of a register clears the rest.
  return type.startsWith('u') ? single(`movzx.${width}`, [4, size]) : single(`movsx.${width}`, [bytes, size]);
}

/** Writes instructions of two whole vectors. The second may be in memory, or either if they are symmetric. */
interface Lanewise {
  readonly symmetric: (name: string, a: Value, b: Value) => Value;
  readonly ordered: (name: string, operands: readonly Operand[], bank?: Bank) => Value;
}

export function lanewise(code: ProcedureWriter, bytes: number): Lanewise {
  const sizes = [bytes, bytes, bytes];
  return {
    symmetric: (name, a, b) =>
      code.pure(commutative(name, sizes, { broadcasts: broadcastBytes(name) }), VECTOR, [a, b]),
    ordered: (name, operands, bank = VECTOR) =>
      code.pure(single(name, sizes, { inMemory: 1, broadcasts: broadcastBytes(name) }), bank, operands),
  };
}

/** An instruction can broadcast an element as wide as its operands' lanes, unless they are bytes or shorts. */
export function broadcastBytes(name: string): number | undefined {
  if (name.endsWith('pd') || name.endsWith('q')) return 8;
  return name.endsWith('ps') || (name.endsWith('d') && name !== 'vpmaddwd') ? 4 : undefined;
}
