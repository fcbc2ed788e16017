/**
 * Moves vector constants into immutable globals. From Node 24, V8 builds a `v128.const` anew at every use, in three
 * instructions or more, even inside a loop. Reading a global takes one.
 */
import { forEachInstruction, type FunctionCode, type Instruction, type ModuleCode } from './code.ts';

export function shareConstants(module: ModuleCode): ModuleCode {
  const globals = new Map(module.globals);
  const names = new Map<string, string>();

  function shared(instruction: Instruction): Instruction {
    const { op, bytes } = instruction;
    // Zero is cheaper to build than to read.
    if (op !== 'v128.const' || !bytes?.some((byte) => byte !== 0)) return instruction;
    const name = names.get(bytes.join()) ?? `constant.${names.size}`;
    names.set(bytes.join(), name);
    globals.set(name, { type: 'v128', mutable: false, initial: instruction });
    return { op: 'global.get', name };
  }

  function rewritten(code: FunctionCode): FunctionCode {
    const body: Instruction[] = [];
    forEachInstruction(code.body, (instruction) => body.push(shared(instruction)));
    return { ...code, body };
  }

  return { ...module, functions: module.functions.map(rewritten), globals };
}
