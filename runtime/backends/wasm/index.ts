/** The backend that needs no C compiler: WebAssembly SIMD, generated in process, on worker threads. */
import type { Backend } from '../backend.ts';
import { target } from './features.ts';
import { load } from './kernel.ts';
import { borrow, giveBack, reaches } from './memory.ts';

export const wasmBackend: Backend = {
  name: 'wasm',
  target,
  load,
  reaches,
  borrow,
  giveBack,
};
