import * as wasm from '../../runtime/backends/wasm/index.ts';
import { driven } from '../support/driven.ts';

export const wasmBackend = driven(wasm.wasmBackend);
