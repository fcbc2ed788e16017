/** Loaded before each test file, so that `jit` means AVX-512 in the emulator. */
import { afterAll } from 'vitest';
import { CPU_BACKENDS } from '../../../runtime/compile/select.ts';
import { scratchFolders } from '../../support/scratch.ts';
import { startEmulator } from './emulator.ts';

const emulator = startEmulator(scratchFolders()());
afterAll(emulator.stop);
const emulated = emulator.backendFor({ placements: ['after'] });
CPU_BACKENDS.jit = () => emulated;
