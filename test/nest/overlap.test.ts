import fc from 'fast-check';
import ndarray from 'ndarray';
import { expect, it } from 'vitest';
import { parseSpec } from '../../src/nest/parse.ts';
import { listOf } from '../support/arrays.ts';

const layouts = fc.record({
  Type: fc.constantFrom(Uint8Array, Float32Array, Float64Array),
  stride: fc.tuple(fc.integer({ min: -7, max: 7 }), fc.integer({ min: -7, max: 7 })),
  offset: fc.integer({ min: 21, max: 40 }),
});

it('refuses outputs exactly when two cells share a byte', () => {
  const buffer = new ArrayBuffer(512);
  const property = fc.property(fc.array(layouts, { minLength: 1, maxLength: 2 }), (views) => {
    const bytes = views.flatMap(({ Type, stride, offset }) => {
      const positions = listOf(ndarray([...Array(64).keys()], [2, 3], stride, offset)).flat();
      return positions.flatMap((at) =>
        Array.from({ length: Type.BYTES_PER_ELEMENT }, (_, i) => at * Type.BYTES_PER_ELEMENT + i),
      );
    });
    const outputs = views.map(({ Type, stride, offset }) => ({
      index: 'i,j',
      into: ndarray(new Type(buffer), [2, 3], stride, offset),
    }));
    const parse = () => parseSpec({ outputs: { ...outputs } });
    if (new Set(bytes).size < bytes.length)
      expect(parse).toThrow(expect.objectContaining({ code: 'OUTPUT_OVERLAP' }));
    else expect(parse).not.toThrow();
  });
  fc.assert(property, { seed: 3, numRuns: 1500 });
});
