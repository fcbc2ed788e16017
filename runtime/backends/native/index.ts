/** The `native` backend: C, built by the system's compiler for this CPU, cached on disk, and called without copies. */
import type { Backend } from '../backend.ts';
import { createNativeBackend } from './native-backend.ts';
import { printC } from '../../../src/codegen/c/print.ts';

export const nativeBackend: Backend = createNativeBackend(printC, process.env);
