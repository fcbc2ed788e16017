/** `nestile/io`, the command `nestile run`, and `nestile/mpi` as a world of one. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { compileNest, toArray } from 'nestile';
import { createNpy, openNpy, openSafetensors, readNpy, writeNpy } from 'nestile/io';
import { matmul } from 'nestile/kernels';
import { connect } from 'nestile/mpi';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { multiply, productOf, thrownBy } from '../0.1/helpers.ts';
import { runCommand } from '../current.ts';

const JS = { backend: 'js' };
const A = { data: Float32Array.of(1, 2, 3, 4), shape: [2, 2] };
const SQUARED = [
  [7, 10],
  [15, 22],
];

const folder = mkdtempSync(join(tmpdir(), 'nestile-compatibility-'));
const path = (name) => join(folder, name);
const stored = (name) => toArray(readNpy(path(name)));

beforeAll(() => writeNpy(path('a.npy'), A));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

test("writeNpy writes version 1 of numpy's format, and readNpy reads it", () => {
  const bytes = readFileSync(path('a.npy'));
  expect(bytes.toString('latin1', 0, 8)).toBe('\x93NUMPY\x01\x00');
  expect(bytes.toString('hex', 10 + bytes.readUInt16LE(8))).toBe('0000803f000000400000404000008040');
  expect(readNpy(path('a.npy'))).toMatchObject(A);
});

test('a nest reads and fills files in blocks, and an old file stays until it has run', () => {
  writeNpy(path('c.npy'), [9]);
  const a = openNpy(path('a.npy'));
  const into = createNpy(path('c.npy'), [2, 2], 'float32');
  const nest = compileNest(productOf(a, a, { into }), multiply, { ...JS, memory: 2 ** 20, block: { k: 1 } });
  expect(nest.plan.levels.map(({ name }) => name)).toContain('memory');
  expect(stored('c.npy')).toEqual([9]);
  expect(toArray(nest.run().c)).toEqual(SQUARED);
  expect(stored('c.npy')).toEqual(SQUARED);
});

test('a kernel takes a view of a file, and fills one, by default with float64', () => {
  matmul(openNpy(path('a.npy')).transpose(1, 0), [1, 10], { ...JS, into: createNpy(path('y.npy'), [2]) });
  expect(readNpy(path('y.npy')).data).toEqual(Float64Array.of(31, 42));
});

test('openSafetensors gives tensors by name', () => {
  const header = JSON.stringify({ w: { dtype: 'BF16', shape: [2], data_offsets: [0, 4] } }).padEnd(64);
  const bytes = [Buffer.of(64, 0, 0, 0, 0, 0, 0, 0), Buffer.from(header), Buffer.from('803f00c0', 'hex')];
  writeFileSync(path('w.safetensors'), Buffer.concat(bytes));
  expect(toArray(openSafetensors(path('w.safetensors')).w)).toEqual([1, -2]);
});

test('BAD_FILE for a malformed file, and IO_FAILED for a missing one', () => {
  writeFileSync(path('text.npy'), 'This is not an array.');
  expect(thrownBy(() => openNpy(path('text.npy')))).toMatchObject({ code: 'BAD_FILE' });
  expect(thrownBy(() => readNpy(path('absent.npy')))).toMatchObject({
    code: 'IO_FAILED',
    cause: { code: 'ENOENT' },
  });
});

test('nestile run computes an einsum of files', async () => {
  const files = [path('a.npy'), path('a.npy'), '-o', path('run.npy')];
  const flags = '--memory 1MiB --dtype int32 --backend js --threads 1 --json'.split(' ');
  const { status, stdout, stderr } = await runCommand(['run', 'ik,kj->ij', ...files, ...flags]);
  expect(status, stderr).toBe(0);
  expect(JSON.parse(stdout)).toMatchObject({ shape: [2, 2], dtype: 'int32', ranks: 1 });
  expect(stored('run.npy')).toEqual(SQUARED);
});

test('a world of one runs on distributed arrays, and reports on the run', () => {
  const world = connect();
  expect([world.rank, world.size]).toEqual([0, 1]);
  const blocks = world.fromBlocks(A, { shape: [2, 2], origin: [0, 0] });
  const { c } = world.runNest(productOf(world.fromRoot(A), blocks), multiply, { ...JS, split: { i: 1 } });
  expect(toArray(world.gather(c))).toEqual(SQUARED);
  const byRank = [expect.any(Number)];
  expect(world.lastRun).toMatchObject({ split: { i: 1 }, received: byRank, least: byRank, written: byRank });

  const into = createNpy(path('cubed.npy'), [2, 2]);
  world.runNest(productOf(c, openNpy(path('a.npy')), { into }), multiply, JS);
  expect(stored('cubed.npy')).toEqual([
    [37, 54],
    [81, 118],
  ]);
});
