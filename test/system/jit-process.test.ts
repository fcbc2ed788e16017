/** The jit's memory, and processes that cannot have it, on x86-64 Linux. Without its own JIT, V8 makes no code pages. */
import { expect, it } from 'vitest';
import { newFolder, outcomeOf } from '../process/support.ts';

const env = { NESTILE_CACHE_DIR: newFolder() };
const onNative = (why) => ({ why: expect.stringMatching(why), backend: 'native', threads: 2, right: true });

it('keeps code in pages that cannot be written, and frees them with their kernel', async () => {
  const { rights, pages, left } = await outcomeOf(['codePages'], { flags: ['--jitless', '--expose-gc'] });
  expect([rights, left]).toEqual([['r-xp'], 0]);
  expect(pages).toBeGreaterThanOrEqual(20);
});

it('gives way to native where memory may not be made executable', async () => {
  expect(await outcomeOf(['withoutExecutableMemory'], { flags: ['--jitless'], env })).toEqual(
    onNative(/mprotect failed with EPERM/),
  );
});

it('gives way to native on a processor with no AVX, which still runs the generated pool', async () => {
  const options = {
    launcher: ['qemu-x86_64', '-cpu', 'Nehalem'],
    env: { NESTILE_CFLAGS: '-march=nehalem', ...env },
  };
  expect(await outcomeOf(['fallback'], options)).toEqual(onNative(/needs AVX2, FMA and F16C/));
});
