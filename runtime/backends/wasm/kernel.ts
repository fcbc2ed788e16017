/** A compiled program, and its launcher. */
import type { Program } from '../../../src/ir/program.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { type Task, waitFor } from '../../host/task.ts';
import type { Kernel, Launch } from '../backend.ts';
import { assemble } from '../../../src/codegen/wasm/assemble.ts';
import { compile, type CompiledModule, type Entry, instantiate } from './engine.ts';
import { features } from './features.ts';
import { frameAddress, writeFrames } from './frame.ts';
import { listing } from '../../../src/codegen/wasm/listing.ts';
import { giveBack, sharedMemory } from './memory.ts';
import { Pool } from './pool.ts';
import { printModule } from '../../../src/codegen/wasm/print.ts';

let pool: Pool | undefined;

/** Workers know buffers only by address, so this keeps them from being collected and reused meanwhile. */
const inFlight = new Set<Launch['buffers']>();

export function* load(program: Program): Task<Kernel> {
  try {
    return new WasmKernel(program, yield* waitFor(compile(assemble(printModule(program, features())))));
  } catch (cause) {
    throw failure('compile', cause);
  }
}

class WasmKernel implements Kernel {
  readonly #program: Program;
  readonly #module: CompiledModule;
  #entry: Entry | undefined;
  #source: string | undefined;

  constructor(program: Program, module: CompiledModule) {
    this.#program = program;
    this.#module = module;
  }

  get source(): string {
    return (this.#source ??= listing(printModule(this.#program, features())));
  }

  launch(launch: Launch): void {
    const frames = writeFrames(launch, this.#program.parameters.length);
    try {
      const entry = (this.#entry ??= instantiate(this.#module, sharedMemory()));
      if (frames.count === 1) entry(frameAddress(frames, 0));
      else (pool ??= new Pool()).run(this.#module, entry, frames);
    } catch (cause) {
      throw failure('run', cause);
    } finally {
      giveBack(frames.memory);
    }
  }

  async launchAsync(launch: Launch): Promise<void> {
    const frames = writeFrames(launch, this.#program.parameters.length);
    const buffers = [...launch.buffers];
    inFlight.add(buffers);
    try {
      await (pool ??= new Pool()).runAsync(this.#module, frames);
    } catch (cause) {
      throw failure('run', cause);
    } finally {
      inFlight.delete(buffers);
      giveBack(frames.memory);
    }
  }
}

function failure(step: 'compile' | 'run', cause: unknown): NestError {
  if (cause instanceof NestError) return cause;
  const reason = (cause as Error).message.replace(/\.$/, '');
  const wayOut = step === 'run' ? 'Run it again, or use' : 'Use';
  const message = `The wasm backend could not ${step} the nest: ${reason}. ${wayOut} backend 'native' or 'js'.`;
  return new NestError('BACKEND_FAILED', message, { cause });
}
