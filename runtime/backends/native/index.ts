/** The `native` backend: C, built by the system's compiler for this CPU, cached on disk, and called without copies. */
import { printC } from '../../../src/codegen/c/print.ts';
import type { Program } from '../../../src/ir/program.ts';
import type { Target } from '../../../src/schedule/cpu/target.ts';
import { NestError } from '../../../src/nest/errors.ts';
import type { Backend } from '../backend.ts';
import { isShortage } from '../../host/failures.ts';
import { shared, type Task, whenAwaited } from '../../host/task.ts';
import { availableThreads } from '../../host/threads.ts';
import { bindKernel } from './kernel.ts';
import { borrow, expectWrites, giveBack, reaches } from './memory.ts';
import { NativePool } from './pool.ts';
import { probeTarget } from './probe.ts';
import { Toolchain } from './toolchain.ts';
import { Semaphore } from './semaphore.ts';

interface Tools {
  readonly toolchain: Toolchain;
  readonly target: Target;
  readonly pool: NativePool;
}

export const nativeBackend = createNativeBackend(printC, process.env);

/** Nothing is loaded or run until a target or a kernel is asked for. */
export function createNativeBackend(print: (program: Program) => string, env: NodeJS.ProcessEnv): Backend {
  const search = shared(() => findTools(env));
  let found: Tools | NestError | undefined;
  let compilations: Semaphore | undefined;

  /** A refusal is remembered too, so that a broken compiler is tried only once. One for a shortage is not. */
  function* tools(): Task<Tools> {
    const outcome = found ?? (yield* search());
    if (outcome instanceof NestError && isShortage(outcome)) throw outcome;
    found ??= outcome;
    if (found instanceof NestError) throw found;
    return found;
  }

  return {
    name: 'native',
    *target() {
      return (yield* tools()).target;
    },
    *load(program) {
      const { toolchain, pool } = yield* tools();
      const source = print(program);
      const loading = toolchain.load(source, (library) => bindKernel(source, program, library, pool));
      return yield* whenAwaited(loading, async (start) => {
        compilations ??= new Semaphore(availableThreads());
        // Every asynchronous launch needs the pool. If that fails now, the caller can still choose another backend.
        const [kernel] = await Promise.all([compilations.run(start), pool.prepareAsync()]);
        return kernel;
      });
    },
    reaches,
    borrow,
    giveBack,
    expectWrites,
  };
}

function* findTools(env: NodeJS.ProcessEnv): Task<Tools | NestError> {
  try {
    const toolchain = new Toolchain(env);
    return { toolchain, target: yield* probeTarget(toolchain), pool: new NativePool(toolchain) };
  } catch (error) {
    if (error instanceof NestError)
      return new NestError('BACKEND_UNAVAILABLE', error.message, { cause: error.cause });
    const message = `The native backend could not start: ${(error as Error).message}. Use backend 'wasm'.`;
    return new NestError('BACKEND_UNAVAILABLE', message, { cause: error });
  }
}
