/**
 * Runs one small kernel before any of a user's. It uses what differs between systems and their emulators: arguments,
 * the stack, constants, masks, shuffles, masked stores, and a call into the C library with values that must survive it.
 */
import type { Architecture } from '../../../src/codegen/machine/architecture.ts';
import { Builder } from '../../../src/ir/builder.ts';
import type { Program } from '../../../src/ir/program.ts';
import { range } from '../../../src/nest/lists.ts';
import { perform } from '../../host/task.ts';
import { loadMachineCode } from '../foreign/machine-code.ts';
import { addressOf } from '../foreign/memory.ts';

const DIVISOR = 7;

/** Throws if the result is wrong. */
export function checkSelf(architecture: Architecture): void {
  const lanes = architecture.vectorBytes / 4;
  const before = range(lanes).map((lane) => lane + 3);
  const expected = before.map((x, lane) => {
    const y = x * before[lane ^ 1] + DIVISOR;
    return lane === lanes - 1 ? x : (x > before[0] ? y % DIVISOR : y) - x;
  });
  const data = Float32Array.from(before);
  const { entry } = perform(loadMachineCode(checkProgram(lanes), architecture));
  entry(Float64Array.of(lanes - 1, DIVISOR), BigUint64Array.of(addressOf(data)));
  if (expected.some((value, lane) => data[lane] !== value))
    throw new Error(`its self-check gave ${data}, and not ${expected}`);
}

function checkProgram(lanes: number): Program {
  const code = new Builder('f32');
  code.procedure('run', {}, () => {
    const from = { kind: 'buffer', buffer: 0 } as const;
    const [x, first] = [code.vector({ kind: 'load', from }), code.vector({ kind: 'broadcast', from })];
    const neighbour = code.vector({
      kind: 'shuffle',
      args: [x, x],
      lanes: range(lanes).map((lane) => lane ^ 1),
    });
    const y = code.apply('mulAdd', x, neighbour, code.constant(DIVISOR));
    const args = [code.apply('lt', first, x), y, y, code.vector({ kind: 'realParameter', index: 1 })];
    const result = code.apply('sub', code.vector({ kind: 'library', name: 'fmod', args }), x);
    code.store(from, result, { kind: 'intParameter', index: 0 });
  });
  return {
    precision: 'f32',
    lanes,
    buffers: [{ name: 'data', type: 'float32', space: 'output' }],
    parameters: [
      { name: 'count', type: 'int' },
      { name: 'divisor', type: 'f32' },
    ],
    procedures: code.procedures,
  };
}
