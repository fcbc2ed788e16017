import { describe, expect, it } from 'vitest';
import { ELEMENT_TYPES } from '../../src/nest/dtype.ts';
import { wasmBackend } from './backend.ts';
import { zeros } from '../../runtime/api/arrays.ts';
import { counting, launchOf } from './programs.ts';

const { borrow, giveBack, reaches } = wasmBackend;

describe('zeros', () => {
  it.each(ELEMENT_TYPES)('makes an aligned row-major array of %s', (dtype) => {
    const made = zeros([3, 1, 5], dtype);
    expect([made.dtype, made.shape, made.stride, made.offset]).toEqual([dtype, [3, 1, 5], [5, 5, 1], 0]);
    expect([made.data.byteOffset % 64, ...made.data]).toEqual(Array(16).fill(0));
  });

  it('defaults to float64, and takes 0-d, empty and typed shapes', () => {
    expect([zeros([]).dtype, zeros([]).shape, zeros([]).data.length]).toEqual(['float64', [], 1]);
    expect(zeros([2 ** 40, 0]).data.length).toBe(0);
    expect(zeros(Int32Array.of(2, 3)).shape).toEqual([2, 3]);
  });

  it('clears memory that was used before', () => {
    const used = borrow('uint8', 5000).fill(255);
    giveBack(used);
    const { data } = zeros([3000], 'uint16');
    expect([data.byteOffset, data.every((element) => element === 0)]).toEqual([used.byteOffset, true]);
  });

  it('stays valid as the memory grows', () => {
    const { data } = zeros([2]);
    data[1] = 40;
    const large = borrow('uint8', 2 ** 27);
    counting().launch(launchOf([data], [[1, 2]]));
    expect([large.buffer.byteLength > data.buffer.byteLength, ...data]).toEqual([true, 0, 42]);
    giveBack(large);
  });

  it.each([
    [[], 'BAD_ARRAY', 'undefined as its shape'],
    [[5], 'BAD_ARRAY', '5 as its shape'],
    [[[2, -1]], 'BAD_ARRAY', 'shape[1] = -1'],
    [[[1.5]], 'BAD_ARRAY', 'shape[0] = 1.5'],
    [[['2']], 'BAD_ARRAY', "shape[0] = '2'"],
    [[Array(2)], 'BAD_ARRAY', 'shape[0] = undefined'],
    [[[2], 'f32'], 'BAD_ARRAY', "dtype 'f32'. Use 'float32'"],
    [[[2], 'constructor'], 'BAD_ARRAY', "dtype 'constructor'"],
    [[Array(33).fill(1)], 'LIMIT_EXCEEDED', 'axes'],
    [[[2 ** 20, 2 ** 20]], 'LIMIT_EXCEEDED', 'elements'],
  ])('refuses %j', (args, code, words) => {
    expect(() => zeros(...args)).toThrow(
      expect.objectContaining({ code, message: expect.stringContaining(words) }),
    );
  });
});

describe('the memory', () => {
  it('is reached through zeros, borrowed arrays and views of them, and nothing else', () => {
    const { data } = zeros([8], 'float32');
    const inside = [
      data,
      data.subarray(3),
      new Int8Array(data.buffer, data.byteOffset, 4),
      borrow('int8', 0),
    ];
    const outside = [data.slice(), [1], new Float32Array(new SharedArrayBuffer(16))];
    expect(inside.map((array) => reaches(array, true))).toEqual([true, true, true, true]);
    expect(outside.map((array) => reaches(array, false))).toEqual([false, false, false]);
  });

  it('refuses to lend more than it has', () => {
    expect(() => borrow('float64', 2 ** 29)).toThrow(expect.objectContaining({ code: 'LIMIT_EXCEEDED' }));
  });
});
