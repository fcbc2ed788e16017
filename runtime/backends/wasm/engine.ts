/** The engine's WebAssembly interface. TypeScript declares it only for browsers, so here is the part in use. */
import { MAXIMUM_PAGES } from '../../../src/codegen/wasm/frame.ts';
import type { Wait } from '../../host/task.ts';

export type CompiledModule = object;

export interface WasmMemory {
  readonly buffer: SharedArrayBuffer;
  grow(pages: number): number;
}

/** What every generated module exports. */
export type WasmEntry = (frame: number) => void;

declare const WebAssembly: {
  Memory: new (descriptor: { initial: number; maximum: number; shared: true }) => WasmMemory;
  Module: new (bytes: Uint8Array) => CompiledModule;
  Instance: new (module: CompiledModule, imports: object) => { exports: { run: WasmEntry } };
  compile(bytes: Uint8Array): Promise<CompiledModule>;
};

export const PAGE_BYTES = 2 ** 16;

/** Throws where there is no WebAssembly, or no address space for it. */
export function createMemory(): WasmMemory {
  return new WebAssembly.Memory({ initial: 0, maximum: MAXIMUM_PAGES, shared: true });
}

export function compile(bytes: Uint8Array): Wait<CompiledModule> {
  return { sync: () => new WebAssembly.Module(bytes), async: () => WebAssembly.compile(bytes) };
}

/** An instance keeps a call's parameters in its globals, so each thread needs its own. */
export function instantiate(module: CompiledModule, memory: WasmMemory): WasmEntry {
  const host = { memory, fmod: (a: number, b: number) => a % b };
  return new WebAssembly.Instance(module, { host, Math }).exports.run;
}
