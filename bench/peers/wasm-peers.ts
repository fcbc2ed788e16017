/** The WebAssembly libraries, as columns. */
import type { Entrant, Trial } from '../harness/suite.ts';
import { gpuJs } from './gpu-js.ts';
import { jaxJs } from './jax.ts';
import { numpyTs } from './numpy-ts.ts';
import { tfjs } from './tfjs.ts';
import type { WasmPeer } from './wasm-operands.ts';

const PEERS = { 'tfjs-wasm': tfjs, 'jax-js': jaxJs, 'numpy-ts': numpyTs, 'gpu.js': gpuJs };

export const WASM_PEERS = Object.keys(PEERS);

export function wasmColumns(enter: (peer: WasmPeer) => ReturnType<Entrant>): Trial['contenders'] {
  return Object.fromEntries(Object.entries(PEERS).map(([name, peer]) => [name, () => enter(peer)]));
}
