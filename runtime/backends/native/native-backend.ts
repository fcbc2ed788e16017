/** Puts the backend together. Nothing is loaded or run until a target or a kernel is asked for. */
import type { Program } from '../../../src/ir/program.ts';
import type { Target } from '../../../src/schedule/cpu/target.ts';
import { NestError } from '../../../src/nest/errors.ts';
import type { Backend, Kernel } from '../backend.ts';
import { isShortage } from '../../host/failures.ts';
import { availableThreads } from '../../host/threads.ts';
import { NativeKernel } from './kernel.ts';
import { borrow, expectWrites, giveBack, reaches } from './memory.ts';
import { Pool } from './pool.ts';
import { probeTarget } from './probe.ts';
import { perform, performAsync, type Task } from './task.ts';
import { Toolchain } from './toolchain.ts';
import { Turns } from './semaphore.ts';

interface Tools {
  readonly toolchain: Toolchain;
  readonly target: Target;
  readonly pool: Pool;
}

export function createNativeBackend(print: (program: Program) => string, env: NodeJS.ProcessEnv): Backend {
  let found: Tools | NestError | undefined;
  let search: Promise<Tools | NestError> | undefined;
  let compilations: Turns | undefined;

  /** A refusal is remembered too, so that a broken compiler is tried only once. One for a shortage is not. */
  function settle(outcome: Tools | NestError): Tools {
    if (outcome instanceof NestError && isShortage(outcome)) throw outcome;
    found ??= outcome;
    if (found instanceof NestError) throw found;
    return found;
  }

  function tools(): Tools {
    return settle(found ?? perform(findTools(env)));
  }

  async function toolsAsync(): Promise<Tools> {
    return settle(
      found ?? (await (search ??= performAsync(findTools(env)).finally(() => (search = undefined)))),
    );
  }

  function loadKernel({ toolchain, pool }: Tools, program: Program): Task<Kernel> {
    const source = print(program);
    return toolchain.load(source, (library) => new NativeKernel(source, program, library, pool));
  }

  return {
    name: 'native',
    target: () => tools().target,
    targetAsync: async () => (await toolsAsync()).target,
    load: (program) => perform(loadKernel(tools(), program)),
    async loadAsync(program) {
      const ready = await toolsAsync();
      compilations ??= new Turns(availableThreads());
      const kernel = compilations.take(() => performAsync(loadKernel(ready, program)));
      // Every asynchronous launch needs the pool. If that fails now, the caller can still choose another backend.
      return (await Promise.all([kernel, ready.pool.prepareAsync()]))[0];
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
    return { toolchain, target: yield* probeTarget(toolchain), pool: new Pool(toolchain) };
  } catch (error) {
    if (error instanceof NestError)
      return new NestError('BACKEND_UNAVAILABLE', error.message, { cause: error.cause });
    const message = `The native backend could not start: ${(error as Error).message}. Use backend 'wasm'.`;
    return new NestError('BACKEND_UNAVAILABLE', message, { cause: error });
  }
}
