/** The `native` backend: C, built by the system's compiler for this CPU, cached on disk, and called without copies. */
import { constants } from 'node:os';
import { printC } from '../../../src/codegen/c/print.ts';
import type { Program } from '../../../src/ir/program.ts';
import type { Target } from '../../../src/schedule/cpu/target.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { type Backend, foundOnce } from '../backend.ts';
import { type Library, systemFunction } from '../../host/koffi.ts';
import { attempt } from '../../host/failures.ts';
import { perform, shared, type Task, whenAwaited } from '../../host/task.ts';
import { availableThreads } from '../../host/threads.ts';
import { bindKernel, type LoadedCode } from '../foreign/kernel.ts';
import { findProcessor } from '../foreign/machine-code.ts';
import { borrow, expectWrites, giveBack, reaches } from '../foreign/memory.ts';
import { generatedPool, poolProgramForHost, ThreadPool } from '../foreign/pool.ts';
import { Semaphore } from '../foreign/semaphore.ts';
import { probeTarget } from './probe.ts';
import { Toolchain } from './toolchain.ts';

interface Tools {
  readonly toolchain: Toolchain;
  readonly target: Target;
  readonly pool: ThreadPool;
}

export const nativeBackend = createNativeBackend(printC, process.env);

/** Nothing is loaded or run until a target or a kernel is asked for. */
export function createNativeBackend(print: (program: Program) => string, env: NodeJS.ProcessEnv): Backend {
  const tools = foundOnce(shared(() => findTools(env)));
  let compilations: Semaphore | undefined;
  return {
    name: 'native',
    *target() {
      return (yield* tools()).target;
    },
    *load(program) {
      const { toolchain, pool } = yield* tools();
      const source = print(program);
      const code = yield* whenAwaited(toolchain.load(source, entryIn), (start) =>
        (compilations ??= new Semaphore(availableThreads())).run(start),
      );
      return bindKernel(program, code, pool, () => source);
    },
    reaches,
    borrow,
    giveBack,
    expectWrites,
  };
}

function entryIn(library: Library): LoadedCode {
  return {
    entry: library.func('void nestile_entry(void *, void *)'),
    address: library.symbol('nestile_entry'),
  };
}

/** Where this process may not make machine code of its own, the C compiler builds the same pool. */
function* findPool(toolchain: Toolchain, env: NodeJS.ProcessEnv): Task<ThreadPool> {
  const processor = attempt(() => perform(findProcessor(env)));
  if (processor) return generatedPool(processor.forInts);
  const code = yield* toolchain.load(printC(poolProgramForHost()), (library, path) => {
    // koffi closes a library when the Node thread that loaded it ends, but workers may still be inside this one.
    // A second handle, never closed, keeps it.
    const handle = systemFunction('void *dlopen(const char *, int)')(path, constants.dlopen.RTLD_NOW);
    if (!handle) throw new Error('the thread pool could not be kept loaded');
    return entryIn(library);
  });
  return new ThreadPool(() => code);
}

function* findTools(env: NodeJS.ProcessEnv): Task<Tools | NestError> {
  try {
    const toolchain = new Toolchain(env);
    return { toolchain, target: yield* probeTarget(toolchain), pool: yield* findPool(toolchain, env) };
  } catch (error) {
    if (error instanceof NestError)
      return new NestError('BACKEND_UNAVAILABLE', error.message, { cause: error.cause });
    const message = `The native backend could not start: ${(error as Error).message}. Use backend 'wasm'.`;
    return new NestError('BACKEND_UNAVAILABLE', message, { cause: error });
  }
}
