import { describe, expect, it } from 'vitest';
import { codecOf } from '../../src/nest/half.ts';

const [binary16, bfloat16] = [codecOf('binary16'), codecOf('bfloat16')];

it("decodes IEEE 754's landmarks", () => {
  const patterns = [0x3c00, 0xc000, 0x7bff, 0x0400, 0x0001, 0x3555, 0x8000, 0x7c00, 0xfc00, 0x7e00];
  const values = [1, -2, 65504, 2 ** -14, 2 ** -24, 1365 / 4096, -0, Infinity, -Infinity, NaN];
  expect(patterns.map(binary16.decode)).toEqual(values);
});

it('decodes every bfloat16 as the top half of a float32', () => {
  const patterns = Uint32Array.from({ length: 2 ** 16 }, (_, bits) => bits << 16);
  const wrong = new Float32Array(patterns.buffer).findIndex(
    (value, bits) => !Object.is(bfloat16.decode(bits), value),
  );
  expect(wrong).toBe(-1);
});

describe.each([
  ['binary16', binary16, 0x7c00],
  ['bfloat16', bfloat16, 0x7f80],
])('%s', (_, { decode, encode }, infinity) => {
  it('rounds to the nearest, and ties to even, between every two neighbours', () => {
    const wrong = [];
    for (let bits = 0; bits < infinity; bits++) {
      const low = decode(bits);
      const high = bits + 1 < infinity ? decode(bits + 1) : 2 * low - decode(bits - 1);
      const tie = (low + high) / 2;
      const found = [low, tie * (1 - 2 ** -52), tie, tie * (1 + 2 ** -52), high * (1 - 2 ** -53), -low].map(
        encode,
      );
      if (found.join() !== [bits, bits, bits + (bits & 1), bits + 1, bits + 1, bits + 0x8000].join())
        wrong.push(bits);
    }
    expect(wrong).toEqual([]);
  });

  it('keeps NaN, and overflows and underflows as a store does', () => {
    const values = [NaN, Infinity, 1e300, -1e300, 5e-324, -5e-324];
    expect(values.map((value) => decode(encode(value)))).toEqual([NaN, Infinity, Infinity, -Infinity, 0, -0]);
  });
});
