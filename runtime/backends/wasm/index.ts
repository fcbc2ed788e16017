/** The `wasm` backend, which needs no add-on: WebAssembly SIMD, generated in process, on worker threads. */
import type { Program } from '../../../src/ir/program.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { type Task, waitFor } from '../../host/task.ts';
import { hasWorkers } from '../../host/workers.ts';
import { type Backend, keepAlive, type Kernel, NoThread } from '../backend.ts';
import { assemble } from '../../../src/codegen/wasm/assemble.ts';
import { compile, type CompiledModule, type WasmEntry, instantiate } from './engine.ts';
import { features, target } from './features.ts';
import { frameAddress, writeFrames } from './frame.ts';
import { listing } from '../../../src/codegen/wasm/listing.ts';
import { borrow, giveBack, reaches, sharedMemory } from './memory.ts';
import { WasmPool } from './pool.ts';
import { printModule } from '../../../src/codegen/wasm/print.ts';

export const wasmBackend: Backend = { name: 'wasm', target, load, reaches, borrow, giveBack };

let pool: WasmPool | undefined;

function* load(program: Program): Task<Kernel> {
  try {
    return kernelOf(program, yield* waitFor(compile(assemble(printModule(program, features())))));
  } catch (cause) {
    throw failure('compile', cause);
  }
}

function kernelOf(program: Program, module: CompiledModule): Kernel {
  let entry: WasmEntry | undefined;
  let source: string | undefined;
  return {
    get source() {
      return (source ??= listing(printModule(program, features())));
    },
    launch(launch) {
      const frames = writeFrames(launch, program.parameters.length);
      try {
        entry ??= instantiate(module, sharedMemory());
        if (frames.count > 1 && hasWorkers()) (pool ??= new WasmPool()).run(module, entry, frames);
        else for (let call = 0; call < frames.count; call++) entry(frameAddress(frames, call));
      } catch (cause) {
        throw failure('run', cause);
      } finally {
        giveBack(frames.memory);
      }
    },
    async launchAsync(launch) {
      if (!hasWorkers()) throw new NoThread('This page can have no threads.');
      const frames = writeFrames(launch, program.parameters.length);
      try {
        await keepAlive([...launch.buffers], (pool ??= new WasmPool()).runAsync(module, frames));
      } catch (cause) {
        throw failure('run', cause);
      } finally {
        giveBack(frames.memory);
      }
    },
  };
}

function failure(step: 'compile' | 'run', cause: unknown): NestError {
  if (cause instanceof NestError) return cause;
  const reason = (cause as Error).message.replace(/\.$/, '');
  const wayOut = step === 'run' ? 'Run it again, or use' : 'Use';
  const message = `The wasm backend could not ${step} the nest: ${reason}. ${wayOut} backend 'jit' or 'js'.`;
  return new NestError('BACKEND_FAILED', message, { cause });
}
