/** Loaded before each test file, so that `jit` means AVX-512 in the emulator. */
import { afterAll, beforeAll } from 'vitest';
import { scratchFolders } from '../../support/scratch.ts';
import { startEmulator } from './emulator.ts';

const emulator = startEmulator(scratchFolders()());
afterAll(emulator.stop);
const emulated = emulator.backendFor({ placements: ['after'] });

// A module that is loaded before the test file escapes that file's mocks.
beforeAll(async () => {
  const { CPU_BACKENDS } = await import('../../../runtime/compile/select.ts');
  CPU_BACKENDS.jit = () => emulated;
});
