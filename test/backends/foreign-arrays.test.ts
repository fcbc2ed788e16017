/** Other libraries' arrays: a field that changes what the data means is honoured or refused. */
import { dump, parse } from 'npyjs';
import { Tensor } from 'onnxruntime-common';
import { describe, expect, it } from 'vitest';
import { dense, knn, matmul, prepareWeights } from '../../kernels/index.ts';
import { asNdarray, compileNest, runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { expectRefusal } from '../kernels/support.ts';
import { arrayOf, listOf } from '../support/arrays.ts';
import { CPU_BACKENDS } from '../support/backends.ts';

const element = ({ x }) => x;
const rowSums = (x, output) => ({ inputs: { x: [x, 'i,j'] }, outputs: { y: { index: 'i', ...output } } });

const BY_COLUMNS = Float32Array.of(1, 4, 2, 5, 3, 6);
const BY_ROWS = Float32Array.of(1, 2, 3, 4, 5, 6);
const FLOAT16 = Uint16Array.of(0x3c00, 0x4000, 0x4200, 0x4400, 0x4500, 0x4600);
const BFLOAT16 = Uint16Array.of(0x3f80, 0x4000, 0x4040, 0x4080, 0x40a0, 0x40c0);
const shape = [2, 3];

/** What npyjs reads from a file of this data, once the header has been edited. */
function npy(data, edit, options) {
  const bytes = Buffer.from(dump(data, shape));
  const edited = Buffer.from(edit(bytes.toString('latin1')), 'latin1');
  return parse(Uint8Array.from(edited).buffer, options);
}

/** @stdlib's ndarray has these fields, and no `stride`. */
const stdlib = (fields) => ({ dtype: 'float32', offset: 0, ...fields });
const shifted = Float32Array.of(9, 9, 9, ...BY_ROWS);

/** Each is [[1, 2, 3], [4, 5, 6]]. */
const ARRAYS = {
  strides: { data: BY_COLUMNS, shape, strides: [1, 2] },
  'stride and strides alike': { data: BY_COLUMNS, shape, stride: [1, 2], strides: [1, 2] },
  fortranOrder: { data: BY_COLUMNS, shape, fortranOrder: true },
  'fortranOrder false': { data: BY_ROWS, shape, fortranOrder: false },
  'npyjs in Fortran order': npy(BY_COLUMNS, (header) => header.replace('False', 'True ')),
  'npyjs float16, converted': npy(FLOAT16, (header) => header.replace('<u2', '<f2')),
  'npyjs float16, as bits': npy(FLOAT16, (header) => header.replace('<u2', '<f2'), { convertFloat16: false }),
  'npyjs uint16': npy(Uint16Array.from(BY_ROWS), (header) => header),
  'onnxruntime float16': new Tensor('float16', FLOAT16, shape),
  'onnxruntime uint8': new Tensor('uint8', Uint8Array.from(BY_ROWS), shape),
  bfloat16: { data: BFLOAT16, shape, dtype: 'bfloat16' },
  "safetensors' BF16": { data: BFLOAT16, shape, dtype: 'BF16' },
  '@stdlib, column-major': stdlib({ data: BY_COLUMNS, shape, strides: [1, 2], order: 'column-major' }),
  '@stdlib, reversed': stdlib({ data: BY_ROWS.toReversed(), shape, strides: [-3, -1], offset: 5 }),
  '@stdlib, with a type object': stdlib({ data: FLOAT16, shape, dtype: { value: 'float16' } }),
  'an order without strides': { data: BY_COLUMNS, shape, order: 'column-major' },
  'a slice in numpy-ts': { data: shifted, shape, strides: [3, 1], storage: { data: shifted, offset: 3 } },
  "TensorFlow.js's strides": { data: BY_ROWS, shape, strides: [3], dtype: 'float32' },
  'a type that is not about numbers': { data: Uint16Array.from(BY_ROWS), shape, type: 'constructor' },
  'bytes labelled u8': { data: Uint8Array.from(BY_ROWS), shape, dtype: 'u8' },
};

describe.each(Object.entries(ARRAYS))('%s', (_, array) => {
  it('has the row sums 6 and 15', () => {
    expect(listOf(runUntiled(rowSums(array), element).y)).toEqual([6, 15]);
    for (const backend of CPU_BACKENDS)
      expect(listOf(runNest(rowSums(array), element, { backend }).y), backend).toEqual([6, 15]);
  });

  it('means the same as a row, in a kernel, and through a view of its ndarray', () => {
    const rows = { inputs: { x: [array, 'i,:'] }, outputs: { y: { index: 'i' } } };
    expect(listOf(runNest(rows, ({ x }) => x[1]).y)).toEqual([2, 5]);
    expect(listOf(dense([1, 10, 100], array))).toEqual([321, 654]);
    expect(listOf(dense([1, 10, 100], prepareWeights(array)))).toEqual([321, 654]);
    const transposed = asNdarray(array).transpose(1, 0);
    expect(transposed.get(2, 0)).toBe(3);
    expect(listOf(matmul(transposed, [1, 10]))).toEqual([41, 52, 63]);
  });
});

it("takes @stdlib's 0-d array, which has one stride", () => {
  expect(asNdarray(stdlib({ data: BY_ROWS, shape: [], strides: [0], offset: 4 })).get()).toBe(5);
});

describe.each(CPU_BACKENDS)('sixteen-bit floats on %s', (backend) => {
  const half = (bits, dims) => ({ data: Uint16Array.from(bits), dims, type: 'float16' });

  it('count as float32', () => {
    const { y } = runNest(rowSums(half(FLOAT16, shape)), element, { backend });
    expect(y.dtype).toBe('float32');
    expect(knn(half(FLOAT16, shape), half(FLOAT16, shape), 1, { backend }).distances.dtype).toBe('float32');
  });

  it('are filled and accumulated into, and no other cell is touched', async () => {
    const data = Uint16Array.of(0x3c00, 7, 0x4000);
    const into = { data, shape: [2], strides: [2], dtype: 'float16' };
    const spec = rowSums(
      arrayOf([
        [1, 2, 3],
        [4, 5, 6],
      ]),
      { into, accumulate: true, dtype: 'float16' },
    );
    expect(runNest(spec, element, { backend }).y).toBe(into);
    expect([...data]).toEqual([0x4700, 7, 0x4c40]);
    await runNestAsync(spec, element, { backend });
    expect([...data]).toEqual([0x4a80, 7, 0x5000]);
    runUntiled(spec, element);
    expect([...data]).toEqual([0x4cc0, 7, 0x51e0]);
  });

  it('are read before an output overwrites them', () => {
    const square = half(FLOAT16.subarray(0, 4), [2, 2]);
    matmul(square, square, { into: square, backend });
    expect([...square.data]).toEqual([0x4700, 0x4900, 0x4b80, 0x4d80]);
  });

  it('are told from integers when they replace them in a compiled nest', () => {
    const nest = compileNest(rowSums(half(FLOAT16, shape)), element, { backend });
    expect(listOf(nest.run({ x: { data: FLOAT16, shape } }).y)).toEqual([48640, 52992]);
    expect(listOf(nest.run({ x: { data: BFLOAT16, shape, dtype: 'bfloat16' } }).y)).toEqual([6, 15]);
    expect(listOf(nest.run({ y: asNdarray(new Float64Array(2)) }).y)).toEqual([6, 15]);
  });
});

const disposed = new Tensor('float32', BY_ROWS, shape);
disposed.dispose();
const bytes = new Uint8Array(48);

it.each([
  ['npyjs complex numbers', npy(BY_ROWS, (header) => header.replace('<f4', '<c8')), /'c8'.*real numbers/],
  ['complex64', { data: BY_ROWS, shape, dtype: 'complex64' }, /real numbers/],
  ['onnxruntime int4', new Tensor('int4', new Uint8Array(3), shape), /'int4'.*holds uint8/],
  ['a disposed tensor', disposed, /no data to read.*disposed/],
  ['the bytes of floats', { data: Buffer.from(bytes), shape, dtype: 'F32' }, /'F32'.*holds uint8/],
  ['eight-bit floats', { data: bytes, shape, type: 'float8e4m3fn' }, /float8e4m3fn/],
  ['signed bytes held unsigned', { data: bytes, shape, dtype: 'int8' }, /'int8'.*holds uint8/],
  ['float16 in an Int16Array', { data: new Int16Array(6), shape, dtype: 'float16' }, /holds int16/],
  ['big-endian numbers', { data: BY_ROWS, shape, dtype: '>f4' }, /little-endian/],
  ['strides that contradict stride', { data: BY_ROWS, shape, stride: [3, 1], strides: [1, 2] }, /differ/],
  ['too few strides', { data: BY_ROWS, shape, strides: [1] }, /2 axes but 1 strides/],
])('refuses %s', (_, array, message) => {
  expectRefusal(() => runNest(rowSums(array), element), 'BAD_ARRAY', message);
});
