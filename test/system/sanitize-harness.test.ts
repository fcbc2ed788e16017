/** The thread pool under ThreadSanitizer, and proof that each checked build catches the faults it is there for. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { LINK_FLAGS } from '../../runtime/backends/native/flags.ts';
import { printC } from '../../src/codegen/c/print.ts';
import { poolProgram } from '../../src/lower/pool/program.ts';
import { JOB, POOL } from '../../src/lower/pool/records.ts';
import { THREADS } from '../../src/lower/pool/threads.ts';
import { numberedCalls, programOf } from '../native/written-c.ts';
import { driven } from '../support/driven.ts';
import { scratchFolders } from '../support/scratch.ts';
import { BUILDS, compileWith, RACE_CHECKED, runWith } from './sanitize/builds.ts';
import { standaloneBackend } from './sanitize/standalone-backend.ts';

const newFolder = scratchFolders();
const LAUNCHES = process.env.SANITIZE_NESTS ? 50_000 : 2000;

const backendFor = (build) => driven(standaloneBackend(build, ({ source }) => source, newFolder()));

const enumOf = (prefix, record) =>
  `enum { ${Object.entries(record).map(([name, word]) => `${prefix}_${name} = ${word}`)} };`;
const POOL_SOURCE = [
  printC(poolProgram(THREADS.linux)),
  enumOf('POOL', POOL),
  enumOf('JOB', JOB),
  `#define SET_FUNCTIONS ${Object.entries(THREADS.linux.functions).map(([field, name]) => `pool[POOL_${field}] = (index_t)${name}`)}`,
].join('\n');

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
