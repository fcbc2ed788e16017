/** The thread pool under ThreadSanitizer, and proof that each checked build catches the faults it is there for. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { LINK_FLAGS } from '../../runtime/backends/native/flags.ts';
import { POOL_SOURCE } from '../../runtime/backends/native/pool-source.ts';
import { numberedCalls, programOf } from '../native/written-c.ts';
import { driven } from '../support/driven.ts';
import { scratchFolders } from '../support/scratch.ts';
import { BUILDS, compileWith, RACE_CHECKED, runWith } from './sanitize/builds.ts';
import { standaloneBackend } from './sanitize/standalone-backend.ts';

const newFolder = scratchFolders();
const LAUNCHES = process.env.SANITIZE_NESTS ? 50_000 : 2000;

const backendFor = (build) => driven(standaloneBackend(build, ({ source }) => source, newFolder()));

it.each(RACE_CHECKED)('the pool has no race: $name', (build) => {
  const executable = join(newFolder(), 'stress');
  writeFileSync(
    `${executable}.c`,
    `${POOL_SOURCE}\n#include "${join(import.meta.dirname, 'sanitize/pool-stress.c')}"`,
  );
  compileWith(build, ['-o', executable, `${executable}.c`, ...LINK_FLAGS]);
  const { calls, workers } = JSON.parse(runWith(build, [executable, String(LAUNCHES)]));
  expect(calls).toBeGreaterThan(20 * LAUNCHES);
  expect(workers).toBeLessThanOrEqual(9);
});

it.each(RACE_CHECKED)('catches calls that write one cell: $name', (build) => {
  const kernel = backendFor(build).load(
    programOf('usleep(200000); ++*(int *)buffers[0];', { includes: ['unistd.h'] }),
  );
  expect(() => kernel.launch(numberedCalls(4, new Int32Array(1)))).toThrow(/data race/);
});

it.each(BUILDS.filter((build) => !RACE_CHECKED.includes(build)))(
  'catches a read past either end: $name',
  (build) => {
    const kernel = backendFor(build).load(
      programOf('*(int *)buffers[1] = ((int *)buffers[0])[(int)parameters[0]];'),
    );
    const read = (position) => {
      const buffers = [Int32Array.of(5, 6, 7), new Int32Array(1)];
      kernel.launch({ buffers, calls: 1, parameters: Float64Array.of(position) });
      return buffers[1][0];
    };
    expect([read(0), read(2)]).toEqual([5, 7]);
    for (const position of [-1, 3]) expect(() => read(position)).toThrow(/Command failed/);
    if (build.name.includes('UBSan')) expect(() => read(2 ** 40)).toThrow(/runtime error/);
  },
);
