import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { einsum } from '../../kernels/index.ts';
import { toArray, zeros } from '../../runtime/index.ts';
import { readNpy, writeNpy } from '../../runtime/io/index.ts';
import { nestile, nestileJson } from '../support/cli.ts';
import { scratchFolders } from '../support/scratch.ts';

const newFolder = scratchFolders();

/** Small integers, whose sums are exact in any order. */
function counting(shape, dtype = 'float32') {
  const array = zeros(shape, dtype);
  array.data.forEach((_, i) => (array.data[i] = i % 7));
  return array;
}

function safetensorsOf(name, { data, shape }) {
  const entry = { dtype: 'F32', shape, data_offsets: [0, data.byteLength] };
  const header = Buffer.from(JSON.stringify({ [name]: entry }));
  const length = Buffer.alloc(8);
  length.writeUInt32LE(header.length);
  return Buffer.concat([length, header, Buffer.from(data.buffer, data.byteOffset, data.byteLength)]);
}

/** A folder with 0.npy, 1.npy and so on. `line` makes a command in which `@` is that folder. */
function folderOf(...arrays) {
  const folder = newFolder();
  arrays.forEach((array, i) => writeNpy(join(folder, `${i}.npy`), array));
  const line = (words) => `run ${words.replaceAll('@', `${folder}/`)}`;
  return { folder, line, read: (name) => toArray(readNpy(join(folder, name))) };
}

describe('nestile run', () => {
  const [A, B] = [counting([6, 8]), counting([8, 4])];
  const PRODUCT = 'ik,kj->ij @0.npy @1.npy -o @c.npy --backend js';

  it.each([
    ['ik,kj', [6, 8], [8, 4]],
    ['ii->', [5, 5]],
    ['...ik,...kj->...ji', [2, 1, 3, 4], [5, 4, 2]],
    ['i,,ij->j', [1], [], [3, 4]],
    ['ik,kj->ij', [3, 0], [0, 2]],
  ])('computes %s as einsum does', async (subscripts, ...shapes) => {
    const arrays = shapes.map((shape) => counting(shape));
    arrays.forEach(({ data }) => (data[0] = 2));
    const { line, read } = folderOf(...arrays);
    await nestileJson(
      line(`${subscripts} ${arrays.map((_, i) => `@${i}.npy`).join(' ')} -o @c.npy --backend js`),
    );
    expect(read('c.npy')).toEqual(toArray(einsum(subscripts, ...arrays, { backend: 'js' })));
  });

  it('ends with one line of what it moved', async () => {
    const { status, stdout } = await nestile(folderOf(A, B).line(PRODUCT));
    expect(status).toBe(0);
    expect(stdout).toMatch(
      /^\S+c.npy: 6×4 float32 in [\d.]+ s. Read 320 B and wrote 96 B: 1.00× the bound of 416 B.\n$/,
    );
  });

  it('reads more when it has less memory', async () => {
    const { line } = folderOf(counting([40, 40]), counting([40, 40]));
    const { received, least } = await nestileJson(line(`${PRODUCT} -M 4KiB`));
    expect(received[0]).toBeGreaterThan(2 * 40 * 40 * 4);
    expect(received[0]).toBeGreaterThanOrEqual(least[0]);
  });

  it('draws a bar on a terminal, and clears it', async () => {
    const { stderr } = await nestile(folderOf(A, B).line(PRODUCT), { isTTY: true });
    expect(stderr.endsWith(`Running [${'#'.repeat(24)}] 100%\r\x1b[K`)).toBe(true);
  });

  it('reads a tensor of a safetensors file, and may replace an input', async () => {
    const { folder, line, read } = folderOf(A);
    writeFileSync(join(folder, 'w.safetensors'), safetensorsOf('dense/kernel:0', B));
    await nestileJson(line('ik,kj->ij @0.npy @w.safetensors:dense/kernel:0 -o @0.npy --backend js'));
    expect(read('0.npy')).toEqual(toArray(einsum('ik,kj->ij', A, B, { backend: 'js' })));
  });

  it.each([
    ['float32', 'uint8', '', 'float32'],
    ['float16', 'float16', '', 'float32'],
    ['float32', 'int32', '', 'float64'],
    ['uint8', 'uint8', '', 'float64'],
    ['float64', 'float64', '--dtype f16', 'float16'],
    ['uint8', 'uint8', '--dtype int32', 'int32'],
  ])('from %s and %s with %j writes %s', async (first, second, flag, dtype) => {
    const arrayOf = (type) =>
      type === 'float16' ? { data: new Uint16Array(3), shape: [3], dtype: type } : counting([3], type);
    const { line } = folderOf(arrayOf(first), arrayOf(second));
    const report = await nestileJson(line(`i,i @0.npy @1.npy -o @c.npy --backend js ${flag}`));
    expect(report).toMatchObject({ dtype, written: [Number(dtype.slice(-2)) / 8] });
  });

  const refusing = folderOf(A, B);
  writeFileSync(join(refusing.folder, 'w.safetensors'), safetensorsOf('w', B));
  writeFileSync(join(refusing.folder, 'c.npy'), 'old');

  it.each([
    ['', 'There are no subscripts'],
    ['ik,kj- @0.npy @1.npy -o @c.npy', "the shell took '>'"],
    ['ik -o @c.npy', 'There are no inputs'],
    ['ik @0.npy', 'There is no output'],
    ['ik,kj @0.npy -o @c.npy', 'describe 2 operands'],
    ['ik,kj @0.npy @0.npy -o @c.npy', "Label 'k' has length 6 in operand 1 but 8"],
    ['ik @none.npy -o @c.npy', 'it does not exist'],
    ['ik @c.npy -o @c.npy', 'is not a .npy file'],
    ['ik @w.safetensors -o @c.npy', "needs the name of a tensor. After a colon, write one of 'w'."],
    ['ik @w.safetensors:constructor -o @c.npy', "has no tensor 'constructor'"],
    ['ik @0.npy -o @w.safetensors', 'cannot be a safetensors file'],
    ['ik @0.npy -o @none/c.npy', 'its folder does not exist'],
    ['ik @0.npy -o @c.npy -M 4096', 'Give a size with its unit'],
    ['ik @0.npy -o @c.npy -M 2B', 'memory'],
    ['ik @0.npy -o @c.npy --dtype int64', "Option --dtype is 'int64'. Use float64"],
    ['ik @0.npy -o @c.npy --backend webgpu', 'Use auto, jit'],
    ['ik @0.npy -o @c.npy --threads 0', 'Option --threads'],
  ])('refuses %j in one line, and writes nothing', async (words, message) => {
    const { folder, line } = refusing;
    const { status, stdout, stderr } = await nestile(line(words));
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(/^nestile: .+\n$/);
    expect(stderr).toContain(message);
    expect(readdirSync(folder).sort()).toEqual(['0.npy', '1.npy', 'c.npy', 'w.safetensors']);
    expect(readFileSync(join(folder, 'c.npy'), 'utf8')).toBe('old');
  });
});
