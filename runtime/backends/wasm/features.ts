/** Finds out what the engine can run, by running tiny modules. */
import type { Target } from '../../../src/schedule/cpu/target.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { assemble } from '../../../src/codegen/wasm/assemble.ts';
import { access, type Code, get, VECTOR_BYTES } from '../../../src/codegen/wasm/code.ts';
import { dialectOf, type Features } from '../../../src/codegen/wasm/dialect.ts';
import { architecture } from '../../host/engine.ts';
import type { Task } from '../../host/task.ts';
import { compile, instantiate } from './engine.ts';
import { borrow, giveBack, sharedMemory } from './memory.ts';
import { primitive, realConstant } from '../../../src/codegen/wasm/select-arithmetic.ts';

/**
 * The vector registers that V8's allocator hands out. On x64 it keeps xmm15 as scratch; on arm64 it keeps one
 * for zero and up to four as scratch. Elsewhere the x64 figure is a guess.
 */
const REGISTERS = architecture() === 'arm64' ? 27 : 15;

let found: Features | undefined;

export function features(): Features {
  return (found ??= probe());
}

/** The probes take about a millisecond, so even an asynchronous run blocks for them. */
export function* target(): Task<Target> {
  // A product that is not fused with its sum needs a register of its own.
  return {
    vectorBytes: VECTOR_BYTES,
    registers: REGISTERS - (features().relaxed ? 0 : 1),
    spareRegisters: 0,
    dots: ['dotShorts'],
  };
}

function probe(): Features {
  sharedMemory();
  const plain = { relaxed: false, x64: architecture() === 'x64' };
  try {
    roundingError(plain);
  } catch (cause) {
    const message = "This engine or CPU has no WebAssembly SIMD. Use backend 'jit' or 'js'.";
    throw new NestError('BACKEND_UNAVAILABLE', message, { cause });
  }
  try {
    return { ...plain, relaxed: roundingError({ ...plain, relaxed: true }) === -(2 ** -60) };
  } catch {
    return plain;
  }
}

/**
 * Computes (1 + 2^-30)(1 - 2^-30) - 1, which is 0 unless the multiply-add is fused. The value also exposes the
 * drafts of relaxed SIMD, which took the operands in another order.
 */
function roundingError(candidate: Features): number {
  const dialect = dialectOf('f64', candidate);
  const operands = [1 + 2 ** -30, 1 - 2 ** -30, -1].map((value) => realConstant(() => value, dialect));
  const body: Code = access(
    'v128.store',
    { base: get('to'), offset: 0 },
    primitive('mulAdd', operands, dialect),
  );
  const run = { name: 'probe', parameters: new Map([['to', 'i32'] as const]), locals: new Map(), body };
  const module = compile(assemble({ imports: [], globals: new Map(), functions: [run] })).sync();
  const result = borrow('float64', dialect.lanes);
  try {
    instantiate(module, sharedMemory())(result.byteOffset);
    return result[0];
  } finally {
    giveBack(result);
  }
}
