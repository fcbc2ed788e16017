/** The `jit` backend: machine code, generated in this process, and called without copies. */
import type { Architecture } from '../../../src/codegen/machine/architecture.ts';
import { VECTOR } from '../../../src/codegen/machine/code.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { isShortage, TRY_AGAIN } from '../../host/failures.ts';
import { PAUSE, type Task } from '../../host/task.ts';
import { type Backend, foundOnce } from '../backend.ts';
import { bindKernel } from '../foreign/kernel.ts';
import { findProcessor, listMachineCode, loadMachineCode, type Processor } from '../foreign/machine-code.ts';
import { borrow, expectWrites, giveBack, reaches } from '../foreign/memory.ts';
import { generatedPool, type ThreadPool } from '../foreign/pool.ts';
import { checkSelf } from './self-check.ts';

interface Compiler {
  readonly architecture: Architecture;
  readonly pool: ThreadPool;
}

export const jitBackend = createJitBackend(() => findProcessor(process.env));

/** Nothing is loaded or run until a target or a kernel is asked for. */
export function createJitBackend(find: () => Task<Processor>): Backend {
  const compiler = foundOnce(() => findCompiler(find));
  return {
    name: 'jit',
    *target() {
      const { vectorBytes, registers } = (yield* compiler()).architecture;
      // The spare one is for the mask of a ragged tile.
      return { vectorBytes, registers: registers[VECTOR].length, spareRegisters: 1 };
    },
    *load(program) {
      const { architecture, pool } = yield* compiler();
      try {
        const code = yield* loadMachineCode(program, architecture);
        return bindKernel(program, code, pool, () => listMachineCode(program, architecture));
      } catch (cause) {
        throw failure('BACKEND_FAILED', 'could not compile the nest', cause);
      }
    },
    reaches,
    borrow,
    giveBack,
    expectWrites,
  };
}

function* findCompiler(find: () => Task<Processor>): Task<Compiler | NestError> {
  try {
    const { forKernels: architecture, forInts } = yield* find();
    if (!architecture)
      throw new Error('it needs AVX2 and FMA, which this processor lacks or NESTILE_MAX_ISA forbids');
    yield PAUSE;
    checkSelf(architecture);
    yield PAUSE;
    return { architecture, pool: generatedPool(forInts) };
  } catch (cause) {
    return cause instanceof NestError
      ? cause
      : failure('BACKEND_UNAVAILABLE', 'cannot run in this process', cause);
  }
}

function failure(code: 'BACKEND_FAILED' | 'BACKEND_UNAVAILABLE', what: string, cause: unknown): NestError {
  const wayOut = isShortage(cause) ? `${TRY_AGAIN}, or use` : 'Use';
  const message = `The jit backend ${what}: ${(cause as Error).message}. ${wayOut} backend 'native' or 'wasm'.`;
  return new NestError(code, message, { cause });
}
