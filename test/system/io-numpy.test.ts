/** .npy files against numpy itself, run by the system's Python. */
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { einsum, matmul } from '../../kernels/index.ts';
import { runNest, toArray, zeros } from '../../runtime/index.ts';
import { createNpy, openNpy, readNpy, writeNpy } from '../../runtime/io/index.ts';
import { ELEMENT_TYPES } from '../../src/nest/dtype.ts';
import { elementsOf, expectRefusal, scattered } from '../kernels/support.ts';
import { seededRandom } from '../support/random.ts';
import { scratchFolders } from '../support/scratch.ts';
import { run } from './support/programs.ts';

const newFolder = scratchFolders();

/** Runs a program in `folder`, and returns the JSON of its variable `found`. */
function python(folder, program) {
  const whole = `import json, numpy as np\nfound = None\n${program}\nprint(json.dumps(found))`;
  return JSON.parse(run(folder, '/usr/bin/python3', ['-c', whole]));
}

it('reads every numeric type, order, version and kind of shape that numpy writes', () => {
  const folder = newFolder();
  const files = python(
    folder,
    `
import itertools
found, random = [], np.random.default_rng(1)
types = ['?'] + [order + kind for order in '<>' for kind in 'i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8'.split()]
for dtype, order, shape in itertools.product(map(np.dtype, types), 'CF', [(), (2, 0), (40,), (3, 4, 5)]):
    if dtype.kind in 'iu':
        values = random.integers(max(np.iinfo(dtype).min, -2**53), min(np.iinfo(dtype).max, 2**53), shape)
    else:
        values = random.random(shape) < 0.5 if dtype.kind == 'b' else random.normal(size=shape)
    array = np.array(values, dtype, order=order)
    name = f'{len(found)}.npy'
    with open(name, 'wb') as file:
        np.lib.format.write_array(file, array, (1 + len(found) % 3, 0))
    found.append([name, f'{dtype.str} {order}', shape, array.astype(float).ravel().tolist()])`,
  );
  expect(files).toHaveLength(23 * 8);
  for (const [name, label, shape, elements] of files)
    for (const array of [readNpy, openNpy].map((read) => read(join(folder, name))))
      expect([array.shape, elementsOf(array)], label).toEqual([shape, elements]);
});

it('names what it refuses of the rest that numpy writes', () => {
  const folder = newFolder();
  python(
    folder,
    `
np.save('complex', [1j])
np.save('object', np.array([{}], object))
np.save('structured', np.zeros(2, [('x', 'f4'), ("it's", 'i2', (2,)), (('title', 'é'), [('z', '?')])]))
np.save('strings', ['text'])
np.save('dates', np.array(['2020-01-01'], 'M8[D]'))
np.save('integer 9007199254740993', [2**53 + 1])
np.savez('zip', [1])
np.savez_compressed('archive', [1])`,
  );
  const causes = ['complex', 'object', 'structured', 'strings', 'dates', 'integer 9007199254740993'];
  for (const name of [...causes.map((cause) => `${cause}.npy`), 'zip.npz', 'archive.npz'])
    expectRefusal(() => readNpy(join(folder, name)), 'BAD_FILE', `${name}' .*${name.slice(0, -4)}`);
});

it('writes files that numpy loads and maps', () => {
  const [folder, random] = [newFolder(), seededRandom(2)];
  const wanted = [];
  const nextPath = () => join(folder, `${wanted.length}.npy`);
  for (const dtype of ELEMENT_TYPES)
    for (const shape of [[], [0, 2], [7], [3, 4, 5]]) {
      const array = zeros(shape, dtype);
      array.data.forEach((_, i) => (array.data[i] = random.int(1, 200) - 100.5));
      writeNpy(nextPath(), scattered(random, array));
      wanted.push([dtype.replace('_clamped', ''), shape, elementsOf(array)]);
    }
  matmul([[0.5], [3]], [[1, -4]], { into: createNpy(nextPath(), [2, 2], 'float16') });
  wanted.push(['float16', [2, 2], [0.5, -2, 3, -12]]);
  const found = python(
    folder,
    `
arrays = [np.load(f'{i}.npy', mmap_mode='r' if i % 2 else None) for i in range(${wanted.length})]
found = [[a.dtype.name, a.shape, a.astype(float).ravel().tolist()] for a in arrays]`,
  );
  expect(found).toEqual(wanted);
});

it("multiplies numpy's files, ten times the size of memory, as numpy does", () => {
  const folder = newFolder();
  python(
    folder,
    `
random = np.random.default_rng(3)
np.save('a', np.asfortranarray(random.integers(-9, 9, (501, 550)).astype('>f4')))
np.save('b', random.integers(-9, 9, (550, 453)).astype('f2'))`,
  );
  const [a, b] = ['a.npy', 'b.npy'].map((name) => openNpy(join(folder, name)));
  matmul(a, b, { memory: 2 ** 18, into: createNpy(join(folder, 'c.npy'), [501, 453], 'float32') });
  const wrong =
    "found = int((np.load('a.npy').astype('f4') @ np.load('b.npy').astype('f4') != np.load('c.npy')).sum())";
  expect(python(folder, wrong)).toBe(0);
});

describe('a sparse file with over 2^32 elements', () => {
  const [rows, columns] = [70_000, 65_536];
  const folder = newFolder();
  let array;

  beforeAll(() => {
    python(
      folder,
      `
a = np.lib.format.open_memmap('large.npy', 'w+', 'u1', (${rows}, ${columns}))
a[0, 0], a[32768, 0], a[65536, 0], a[-1, 0], a[-1, -1] = 1, 2, 4, 8, 16
a.flush()`,
    );
    array = openNpy(join(folder, 'large.npy'));
  });

  it('gives elements and views on both sides of 2^31 and 2^32', () => {
    expect([0, 32768, 65536, rows - 1].map((row) => array.get(row, 0))).toEqual([1, 2, 4, 8]);
    expect(einsum('ij->', array.lo(rows - 2, 0)).get()).toBe(24);
    expect(toArray(einsum('ij->ij', array.step(-1, -1).hi(1, 2)))).toEqual([[16, 0]]);
  });

  it('is reduced in 16 MiB, from every sixteenth row', () => {
    const spec = { inputs: { x: [array.step(16), 'i,j'] }, outputs: { y: { index: 'i' } } };
    const before = process.resourceUsage().maxRSS;
    const { y } = runNest(spec, ({ x }) => x, { memory: 2 ** 24, precision: 'f32' });
    const sums = [...y.data.entries()].filter(([, sum]) => sum !== 0);
    expect(Object.fromEntries(sums)).toEqual({ 0: 1, 2048: 2, 4096: 4 });
    expect(process.resourceUsage().maxRSS - before, 'KiB').toBeLessThan((16 + 64) * 1024);
  });

  it('is too long for readNpy, which says what to use', () =>
    expectRefusal(() => readNpy(join(folder, 'large.npy')), 'LIMIT_EXCEEDED', /Use openNpy/));

  it('can be written at its far end', () => {
    const path = join(folder, 'written.npy');
    const into = createNpy(path, [rows, columns], 'uint8').pick(rows - 1);
    einsum('j,->j', array.pick(rows - 1), 3, { into });
    expect(statSync(path).size).toBe(128 + rows * columns);
    const corners = "found = np.load('written.npy', mmap_mode='r')[[0, -1, -1], [0, 0, -1]].tolist()";
    expect(python(folder, corners)).toEqual([0, 24, 48]);
  });
});
