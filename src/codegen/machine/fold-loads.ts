/** Moves a load into the one instruction that uses it, where that can read memory itself. It saves a register too. */
import { type Address, type Constraints, type Instruction, type Node, Value } from './code.ts';

/** It needs each value's `readers`. A load that is folded is no longer needed. */
export function foldLoads(nodes: Node[]): void {
  /** The loads since memory last may have changed. */
  const loads = new Set<Value>();
  for (let i = 0; i < nodes.length; i++) {
    const node = nodes[i];
    if (node.kind !== 'instruction' || !node.result) loads.clear();
    else if (node.form.constraints.loads) {
      if (node.result.readers === 1) loads.add(node.result);
    } else if (loads.size > 0 && node.result.readers > 0) nodes[i] = folded(node, loads);
  }
}

function folded(instruction: Instruction, loads: ReadonlySet<Value>): Instruction {
  const { form, operands, result } = instruction;
  for (let i = operands.length - 1; i >= 0; i--) {
    const value = operands[i];
    if (!(value instanceof Value && loads.has(value))) continue;
    const load = value.definition as Instruction;
    const { loads: kind } = load.form.constraints;
    if (!canRead(form.constraints, i) || (kind !== 'vector' && kind !== form.constraints.broadcasts))
      continue;
    value.readers = 0;
    const at = load.operands[0] as Address;
    return {
      kind: 'instruction',
      form,
      result,
      operands: operands.with(i, { ...at, isBroadcast: kind !== 'vector' }),
    };
  }
  return instruction;
}

function canRead({ inMemory, variants = [] }: Constraints, operand: number): boolean {
  return (
    inMemory === operand ||
    variants.some(({ form, order }) => order[form.constraints.inMemory as number] === operand)
  );
}
