/** What is read from each kind of file, what is written, and what is refused. */
import { readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { NestError, runNest, toArray, zeros } from '../../runtime/index.ts';
import { parseNpy } from '../../runtime/io/formats/npy.ts';
import { parseSafetensors } from '../../runtime/io/formats/safetensors.ts';
import { createNpy, openNpy, openSafetensors, readNpy, writeNpy } from '../../runtime/io/index.ts';
import { ELEMENT_TYPES } from '../../src/nest/dtype.ts';
import { range } from '../../src/nest/lists.ts';
import { elementsOf, expectRefusal, scattered } from '../kernels/support.ts';
import { seededRandom } from '../support/random.ts';
import {
  bytesOf,
  headerText,
  npyOf,
  npyWithHeader,
  safetensorsOf,
  safetensorsWithHeader,
  scratchFiles,
} from './support.ts';

const { newFolder, newPath, newFile } = scratchFiles();

function copyByNest(array) {
  const index = array.shape.map((_, axis) => `a${axis}`).join();
  const options = { backend: 'js', precision: 'f64', memory: 4096 };
  return runNest({ inputs: { x: [array, index] }, outputs: { y: { index } } }, ({ x }) => x, options).y;
}

/** Each way to read a file has code of its own. */
function expectHolds(path, shape, elements) {
  for (const array of [readNpy(path), openNpy(path), copyByNest(openNpy(path))])
    expect([array.shape, elementsOf(array)]).toEqual([shape, elements]);
}

describe('reading .npy', () => {
  it.each([
    ['b1', 'uint8', [0, 1, 1, 0, 0, 1]],
    ['i1', 'int8', [-128, 127, 0, 1, -1, 2]],
    ['u1', 'uint8', [255, 128, 0, 1, 2, 3]],
    ['i2', 'int16', [-32768, 32767, 0, 1, -1, 258]],
    ['u2', 'uint16', [65535, 32768, 0, 1, 2, 258]],
    ['i4', 'int32', [-(2 ** 31), 2 ** 31 - 1, 0, 1, -1, 66051]],
    ['u4', 'uint32', [2 ** 32 - 1, 2 ** 31, 0, 1, 2, 66051]],
    ['i8', 'float64', [-(2 ** 63), 2 ** 63 - 1024, -(2 ** 53) + 1, 2 ** 53 + 2, -1, 2 ** 32 - 1]],
    ['u8', 'float64', [2 ** 64 - 2048, 2 ** 63, 2 ** 53, 0, 1, 2 ** 32]],
    ['f4', 'float32', [1.5, NaN, -Infinity, 2 ** -149, 2 ** 127, -3]],
    ['f8', 'float64', [0.1, NaN, Infinity, 5e-324, Number.MAX_VALUE, -3]],
    ['f2', 'binary16', [1, -2, 65504, 2 ** -24, Infinity, NaN], [0x3c00, 0xc000, 0x7bff, 1, 0x7c00, 0x7e00]],
  ])(
    'gives %s as %s, in either byte order and either order of axes',
    (type, dtype, values, stored = values) => {
      for (const order of '<>') {
        const path = newFile(npyOf(order + type, [2, 3], stored));
        expect(openNpy(path).data.dtype).toBe(dtype);
        expectHolds(path, [2, 3], values);
        const byColumns = [0, 3, 1, 4, 2, 5].map((place) => stored[place]);
        expectHolds(newFile(npyOf(order + type, [2, 3], byColumns, { isFortran: true })), [2, 3], values);
      }
    },
  );

  it.each([1, 2, 3])('reads version %i', (version) =>
    expectHolds(newFile(npyOf('<f4', [2], [1, 2], { version })), [2], [1, 2]),
  );

  it.each([
    [[], [7]],
    [[0], []],
    [[3, 0, 2], []],
  ])('reads the shape %j', (shape, values) => {
    for (const descr of ['<f8', '>i8']) expectHolds(newFile(npyOf(descr, shape, values)), shape, values);
  });

  it.each([
    ["Python 2's", "{'descr': u'<i2', 'fortran_order': False, 'shape': (1L, 2L), }"],
    ['another order, and double quotes', '{"shape": (1, 2), "fortran_order": False, "descr": "<i2"}'],
    ['no spaces', "{'descr':'<i2','fortran_order':False,'shape':(1,2,)}"],
    [
      'line breaks and tabs',
      "{\r\n\t'descr': '<i2',\r\n\t'fortran_order': False,\r\n\t'shape': (1, 2)\r\n}\r",
    ],
  ])('reads a header with %s', (_, text) =>
    expectHolds(newFile(npyWithHeader(text, bytesOf('<i2', [5, 6]))), [1, 2], [5, 6]),
  );

  it('reads the first of several arrays, as numpy does', () =>
    expectHolds(newFile(Buffer.concat([npyOf('<f4', [1], [1]), npyOf('<f8', [2], [2, 3])])), [1], [1]));

  it.each([
    ['<i8', 2n ** 53n + 1n],
    ['>i8', -(2n ** 53n) - 1n],
    ['<i8', 2n ** 63n - 1n],
    ['<u8', 2n ** 64n - 1n],
  ])('refuses the %s %s only when it is read', (descr, integer) => {
    const path = newFile(npyOf(descr, [3], [4, 5, integer]));
    const array = openNpy(path);
    for (const read of [() => readNpy(path), () => array.get(2), () => copyByNest(array)])
      expectRefusal(read, 'BAD_FILE', `integer ${integer}, which float64 cannot hold`);
    expect([array.get(1), toArray(copyByNest(array.hi(2)))]).toEqual([5, [4, 5]]);
  });

  const good = npyOf('<f4', [2, 3], range(6));
  const typed = (descr) => npyWithHeader(headerText(descr, [1]), Buffer.alloc(16));
  const shaped = (...shape) => npyWithHeader(headerText('<f4', shape), Buffer.alloc(24));
  const edited = (from, to) => npyWithHeader(headerText('<f4', [6]).replace(from, to), Buffer.alloc(24));

  it.each([
    ['complex numbers', typed('<c16'), /complex numbers/],
    ['objects', typed('|O'), /Python objects/],
    ['strings', typed('<U4'), /strings/],
    ['dates', typed('<M8[ns]'), /dates/],
    ['long doubles', typed('<f16'), /long doubles/],
    ['an unknown type', typed('<i3'), /unknown type \('<i3'\)/],
    ['records', edited("'<f4'", "[('x', '<f4'), ('it\\'s', '<i2', (2,))]"), /structured records/],
    ['an .npz', Buffer.from('PK\x03\x04 and the rest of an archive'), /\.npz/],
    ['text', Buffer.from('1,2,3\n4,5,6\n7,8,9\n'), /not a \.npy file/],
    ['a later version', npyOf('<f4', [], [1], { version: 4 }), /version 4\.0/],
    ['too large a shape', shaped(2, 4), /cut short.*shape \[2, 4\]/],
    ['too small a shape', shaped(2, 2), /accounts for only/],
    ['a negative length', shaped(-2, -3), /damaged header: its shape/],
    ['a shape that cannot be counted', shaped(2 ** 40, 2 ** 40, 0), /damaged header: its shape/],
    ['too many axes', shaped(6, ...Array(32).fill(1)), /up to 32 lengths/],
    ['a number for its order', edited('False', '0'), /fortran_order/],
    ['a missing key', edited("'fortran_order': False, ", ''), /not a dictionary of/],
    ['code', edited('False', 'print(1)'), /not a Python literal/],
    ['deep nesting', npyWithHeader('['.repeat(60_000)), /not a Python literal/],
    ['too long a header', npyWithHeader(' '.repeat(2 ** 18), undefined, 2), /the limit is 262144/],
  ])('refuses %s', (_, bytes, cause) => {
    const path = newFile(bytes);
    for (const read of [openNpy, readNpy]) expectRefusal(() => read(path), 'BAD_FILE', cause);
    expect(() => openNpy(path)).toThrow(path);
  });

  it('refuses a file that is cut anywhere', () => {
    for (const length of [0, 3, 8, 11, 12, 40, good.length - 24, good.length - 1])
      expectRefusal(() => openNpy(newFile(good.subarray(0, length))), 'BAD_FILE', /cut short/);
  });

  it('refuses what is not a file', () => {
    expectRefusal(() => openNpy(newPath()), 'IO_FAILED', /does not exist/);
    expectRefusal(() => openNpy(newFolder()), 'BAD_FILE', /is a folder/);
    for (const path of [undefined, 3, '', 'a\0b', {}])
      expectRefusal(() => openNpy(path), 'BAD_ARRAY', /as its path/);
  });

  it('takes a file: URL', () => {
    const url = pathToFileURL(newFile(good, 'a b%é.npy'));
    for (const path of [url, url.href]) expect(elementsOf(readNpy(path))).toEqual(range(6));
  });
});

describe('writing .npy', () => {
  it("writes a version 1 header that aligns the elements, as numpy's does", () => {
    const path = newPath();
    writeNpy(path, Int16Array.of(1, -2));
    const text = "{'descr': '<i2', 'fortran_order': False, 'shape': (2,), }".padEnd(117);
    expect(readFileSync(path)).toEqual(npyWithHeader(text, bytesOf('<i2', [1, -2])));
  });

  it.each(ELEMENT_TYPES)('keeps %s in any layout', (dtype) => {
    const random = seededRandom(dtype.length);
    for (const shape of [[], [0, 3], [70], [3, 4, 5]]) {
      const [path, array] = [newPath(), zeros(shape, dtype)];
      array.data.forEach((_, i) => (array.data[i] = random.int(-200, 200) / 2));
      writeNpy(path, scattered(random, array));
      const back = readNpy(path);
      expect([back.dtype, back.shape, elementsOf(back)]).toEqual([
        dtype.replace('_clamped', ''),
        shape,
        elementsOf(array),
      ]);
    }
  });

  it.each([
    ['nested lists', [[0.1], [2]], 'float64', [0.1, 2]],
    ['a broadcast', ndarray(Float32Array.of(1, 2), [2, 2], [1, 0]), 'float32', [1, 1, 2, 2]],
    ['float16', { data: Uint16Array.of(0x3c00, 0xc000), shape: [2], dtype: 'float16' }, 'binary16', [1, -2]],
    ['bfloat16', { data: Uint16Array.of(0x3f80, 0xc000), shape: [2], dtype: 'bfloat16' }, 'float32', [1, -2]],
  ])('saves %s', (_, array, dtype, elements) => {
    const path = newPath();
    writeNpy(path, array);
    expect([openNpy(path).data.dtype, elementsOf(readNpy(path))]).toEqual([dtype, elements]);
  });

  it('saves a view of a file over that file, in several blocks', () => {
    const [rows, columns, path] = [1100, 1000, newPath()];
    writeNpy(path, { data: new Int32Array(rows * columns).map((_, i) => i), shape: [rows, columns] });
    writeNpy(path, openNpy(path).step(-1, 1).transpose(1, 0));
    const { data, shape } = readNpy(path);
    const wanted = (i) => (rows - 1 - (i % rows)) * columns + Math.floor(i / rows);
    expect([shape, data.findIndex((value, i) => value !== wanted(i))]).toEqual([[columns, rows], -1]);
  });

  it('refuses a wrong array, shape, type or place, and makes no file', () => {
    const path = newPath();
    expectRefusal(() => writeNpy(path, 'text'), 'BAD_ARRAY', /The array/);
    expectRefusal(() => createNpy(path, [-1]), 'BAD_ARRAY', /createNpy/);
    expectRefusal(() => createNpy(path, [2 ** 30, 2 ** 30]), 'LIMIT_EXCEEDED', /cannot have the shape/);
    expectRefusal(() => createNpy(path, [1], 'int64'), 'BAD_ARRAY', /dtype 'int64'/);
    expectRefusal(() => writeNpy(`${path}/inside.npy`, [1]), 'IO_FAILED', /folder does not exist/);
    expectRefusal(() => writeNpy(`${path}/`, [1]), 'BAD_FILE', /names a folder/);
    expectRefusal(() => writeNpy(dirname(path), [1]), 'BAD_FILE', /is a folder/);
    expect(readdirSync(dirname(path))).toEqual([]);
  });
});

describe('safetensors', () => {
  it('gives each tensor by name, wherever it starts', () => {
    const tensors = [
      ['BOOL', '|b1', [1, 0, 1]],
      ['F16', '<f2', [0x3c00, 0xc000], [1, -2]],
      ['BF16', '<f2', [0x3f80, 0xc000], [1, -2]],
      ['F32', '<f4', [1.5]],
      ['F64', '<f8', [0.1]],
      ['U8', '|u1', []],
      ...[1, 2, 4, 8].map((width) => [`I${8 * width}`, `<i${width}`, [-1, 2]]),
      ...[2, 4, 8].map((width) => [`U${8 * width}`, `<u${width}`, [65535]]),
    ];
    const file = safetensorsOf(
      tensors.map(([type, descr, stored]) => [type, type, [stored.length], bytesOf(descr, stored)]),
    );
    const arrays = openSafetensors(newFile(file));
    expect(Object.keys(arrays)).toEqual(tensors.map(([type]) => type));
    for (const [type, , stored, values = stored] of tensors)
      expect([elementsOf(arrays[type]), toArray(copyByNest(arrays[type]))], type).toEqual([values, values]);
  });

  it('takes any name, and refuses a type only when its tensor is asked for', () => {
    const file = safetensorsOf([
      ['__proto__', 'U8', [], Buffer.of(9)],
      ['fp8', 'F8_E4M3', [1], Buffer.of(0)],
      ['层.weight', 'U8', [2, 2], Buffer.of(1, 2, 3, 4)],
    ]);
    const arrays = openSafetensors(newFile(file));
    expect([arrays['__proto__'].get(), arrays['层.weight'].get(1, 0)]).toEqual([9, 3]);
    expectRefusal(() => arrays.fp8, 'BAD_FILE', /tensor 'fp8' as 'F8_E4M3'/);
  });

  const entry = (shape, ...data_offsets) => ({ dtype: 'U8', shape, data_offsets });
  const fourBytes = (header) => safetensorsWithHeader(JSON.stringify(header), Buffer.alloc(4));

  it.each([
    ['a .npy file', npyOf('<f4', [], [1]), /not a safetensors file/],
    ['a cut header', fourBytes({ a: entry([4], 0, 4) }).subarray(0, 20), /cut short/],
    ['a cut tensor', fourBytes({ a: entry([5], 0, 5) }), /cut short.*tensor 'a'/],
    ['too long a header', Buffer.concat([bytesOf('<u8', [2 ** 63]), Buffer.from('{}')]), /the limit is/],
    ['broken JSON', safetensorsWithHeader('{"a":'), /not JSON/],
    ['a shape that is not its size', fourBytes({ a: entry([3], 0, 4) }), /has 4 bytes, which is not U8/],
    ['a negative offset', fourBytes({ a: entry([4], -4, 0) }), /lacks a valid/],
    ['an overlap', fourBytes({ a: entry([4], 0, 4), b: entry([2], 2, 4) }), /'b' does not start where/],
    ['spare bytes', fourBytes({ a: entry([3], 0, 3) }), /account for only/],
  ])('refuses %s', (_, bytes, cause) =>
    expectRefusal(() => openSafetensors(newFile(bytes)), 'BAD_FILE', cause),
  );
});

it.each([openNpy, openSafetensors])('%o recognises a file that Git LFS has not fetched', (open) => {
  const pointer = `version https://git-lfs.github.com/spec/v1\noid sha256:${'0'.repeat(64)}\nsize 12345\n`;
  expectRefusal(() => open(newFile(pointer)), 'BAD_FILE', /Git LFS pointer/);
});

describe('fuzzed headers', () => {
  const PIECES = [
    ...`()[]{}:,'"\\- \n\0é0123456789`,
    ...'True False None null true 1e400 1.5 -0 4294967296 9007199254740993 __proto__ () [] {}'.split(' '),
    ...`'>i8' '|O' '<f2' "F16" "I64" "shape" 'shape' constructor`.split(' '),
  ];
  const COUNT = 1000 * Number(process.env.NESTILE_TEST_SCALE ?? 1);

  function mutated(random, text) {
    const tokens = text.match(/'[^']*'|"[^"]*"|\w+|./g);
    for (let edits = random.int(0, 3); edits > 0; edits--) {
      const added = range(random.int(0, 2)).map(() => random.pick(random.chance(0.7) ? PIECES : tokens));
      tokens.splice(random.int(0, tokens.length - 1), random.int(0, 2), ...added);
    }
    return tokens.join('');
  }

  const json = JSON.stringify({
    a: { dtype: 'F32', shape: [2, 2], data_offsets: [0, 16] },
    b: { dtype: 'I64', shape: [], data_offsets: [16, 24] },
  });

  it.each([
    ['.npy', headerText('<f4', [2, 3]), npyWithHeader, (file) => [parseNpy(file)]],
    ['safetensors', json, safetensorsWithHeader, parseSafetensors],
  ])('of %s give a NestError, or arrays that lie within the file', (_, text, withHeader, parse) => {
    const outcomes = new Set();
    for (let seed = 0; seed < COUNT; seed++) {
      const random = seededRandom(seed);
      let bytes = withHeader(mutated(random, text), Buffer.alloc(24), random.int(1, 3));
      if (random.chance(0.3)) bytes[random.int(0, random.pick([11, bytes.length - 1]))] = random.int(0, 255);
      if (random.chance(0.1)) bytes = bytes.subarray(0, random.int(0, bytes.length));
      const read = (position, length) => bytes.subarray(position, position + length);
      try {
        const extents = parse({ path: 'fuzzed', size: bytes.length, read }).flatMap(
          (array) => array.extent ?? [],
        );
        const ends = extents.map(({ start, length, dtype }) => start + (length * /\d+/.exec(dtype)[0]) / 8);
        outcomes.add(ends.every((end) => end <= bytes.length) ? 'read' : `seed ${seed} leaves the file`);
      } catch (error) {
        outcomes.add(error instanceof NestError ? error.code : `seed ${seed}: ${error}`);
      }
    }
    expect(outcomes).toEqual(new Set(['read', 'BAD_FILE']));
  });
});
