/** The `jit` backend: machine code, generated in this process, and called without copies. */
import type { Architecture } from '../../../src/codegen/machine/architecture.ts';
import { VECTOR } from '../../../src/codegen/machine/code.ts';
import type { Program } from '../../../src/ir/program.ts';
import { specialise } from '../../../src/ir/specialise.ts';
import { verify } from '../../../src/ir/verify.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { debugStage, isDebugging } from '../../host/diagnostics.ts';
import { attempt, isShortage, TRY_AGAIN } from '../../host/failures.ts';
import { PAUSE, perform, type Task } from '../../host/task.ts';
import { type Backend, foundOnce, type Kernel } from '../backend.ts';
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
      const { vectorBytes, registers, dots } = (yield* compiler()).architecture;
      // The spare one is for the mask of a ragged tile.
      return { vectorBytes, registers: registers[VECTOR].length, spareRegisters: 1, dots };
    },
    *load(program) {
      const found = yield* compiler();
      try {
        const kernel = yield* loadKernel(program, found);
        kernel.specialise = (constants) => specialisedKernel(program, constants, found);
        return kernel;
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

function* loadKernel(program: Program, { architecture, pool }: Compiler): Task<Kernel> {
  const code = yield* loadMachineCode(program, architecture);
  return bindKernel(program, code, pool, () => listMachineCode(program, architecture));
}

/** The general kernel still serves if the system refuses more code. */
function specialisedKernel(
  general: Program,
  constants: ReadonlyMap<number, number>,
  compiler: Compiler,
): Kernel | undefined {
  const program = specialise(general, constants);
  if (program && isDebugging()) verify(program);
  const kernel = program && attempt(() => perform(loadKernel(program, compiler)));
  if (kernel) debugStage('specialised jit code', () => kernel.source);
  return kernel;
}

function* findCompiler(find: () => Task<Processor>): Task<Compiler | NestError> {
  try {
    const { forKernels: architecture, forInts } = yield* find();
    if (!architecture)
      throw new Error('it needs AVX2, FMA and F16C, which this processor lacks or NESTILE_MAX_ISA forbids');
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
