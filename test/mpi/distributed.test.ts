import ndarray from 'ndarray';
import { describe, expect, test } from 'vitest';
import { toArray } from '../../runtime/index.ts';
import { slices } from '../../runtime/mpi/boxes.ts';
import { ALONE } from '../../runtime/mpi/communicator.ts';
import { checkClaims, fromBlocks, fromRoot } from '../../runtime/mpi/distribute.ts';
import { Exchange } from '../../runtime/mpi/exchange.ts';
import { gather } from '../../runtime/mpi/gather.ts';
import { Peers } from '../../runtime/mpi/peers.ts';
import { forEachPoint, product, range, sum } from '../../src/nest/lists.ts';
import { rowMajor } from '../../src/nest/view.ts';
import { seededRandom } from '../support/random.ts';
import { expectedData, randomStore, randomWant } from '../support/random-layout.ts';

const peers = new Peers(ALONE, 1);
const refusal = (code, pattern) => expect.objectContaining({ code, message: expect.stringMatching(pattern) });

describe('a world of one', () => {
  test('fetches random boxes by local copies', () => {
    for (const seed of range(100)) {
      const store = randomStore(seed, peers);
      const want = randomWant(seededRandom(seed), store);
      const exchange = new Exchange(peers, [store]);
      peers.together('fetching', () => {
        exchange.fetch([want]);
        exchange.settle();
      });
      expect(want.block.data, `seed ${seed}`).toEqual(expectedData(want));
      expect(exchange.received).toBe(0);
    }
  });

  test('refuses a block that is too short, of another type, or outside the array', () => {
    const store = fromRoot(peers, Float32Array.of(1, 2, 3)).data;
    const fetching = (data, start) => () => {
      const block = { data, dtype: 'float32', shape: [3], stride: [1], offset: 0 };
      peers.together('fetching', () =>
        new Exchange(peers, [store]).fetch([{ store, origin: [start], block }]),
      );
    };
    expect(fetching(new Float32Array(2), 0)).toThrow(refusal('OUT_OF_BOUNDS', /has 2 elements/));
    expect(fetching(new Uint8Array(3), 0)).toThrow('not a typed array of float32');
    expect(fetching(new Float32Array(3), 1)).toThrow('not inside the array');
  });

  test('keeps a typed array where it is, and gathers a row-major copy', () => {
    const data = Int16Array.of(1, 2, 3, 4, 5, 6);
    const array = fromRoot(peers, ndarray(data, [2, 3]).transpose(1, 0));
    expect(array).toMatchObject({ shape: [3, 2], dtype: 'int16' });
    expect([array, array.shape].every(Object.isFrozen)).toBe(true);
    data[0] = 9;
    expect(gather(peers, array).data).toEqual(Int16Array.of(9, 4, 2, 5, 3, 6));
  });

  test.each([
    ['a plain array', { data: [1, 2, 3], shape: [2], stride: [-2] }, 'float64', [3, 1]],
    [
      'half floats',
      { data: Uint16Array.of(0x3c00, 0xc000), dims: [2], type: 'float16' },
      'binary16',
      [1, -2],
    ],
    ['a 0-d array', { data: Float32Array.of(7), shape: [] }, 'float32', 7],
    ['an empty array', { data: new Uint8Array(0), shape: [2, 0] }, 'uint8', [[], []]],
  ])('gives back %s', (_, given, dtype, values) => {
    const array = fromRoot(peers, given);
    expect(array.dtype).toBe(dtype);
    expect(toArray(gather(peers, array))).toEqual(values);
  });

  test.runIf('Float16Array' in globalThis)('takes a Float16Array as its bits', () => {
    const array = fromRoot(peers, Float16Array.of(0, 1, -2).subarray(1));
    expect(toArray(gather(peers, array))).toEqual([1, -2]);
  });

  test('gathers an ordinary array as it is, alone or in a ranked result', () => {
    const indices = Int32Array.of(4);
    expect(gather(peers, indices)).toBe(indices);
    const ranked = gather(peers, { values: fromRoot(peers, [2]), indices });
    expect(toArray(ranked.values)).toEqual([2]);
    expect(ranked.indices).toBe(indices);
  });

  const array = fromRoot(peers, [1, 2]);
  test.each([
    [() => array.data.get(0), 'UNSUPPORTED', /world\.gather/],
    [() => array.data.set(0, 1), 'UNSUPPORTED', /cannot be changed/],
    [() => array.data.checkWritable("Output 'c'"), 'UNSUPPORTED', /^Output 'c' .* Leave out into/],
    [() => array.data.medium.connect([]), 'UNSUPPORTED', /^Only world\.runNest/],
    [() => fromRoot(peers, array), 'BAD_ARRAY', /distributed already/],
    [() => gather(peers, undefined), 'BAD_ARRAY', /The array of gather/],
    [() => gather(peers, { data: array.data, shape: [1] }), 'BAD_ARRAY', /Give the whole/],
    [() => fromBlocks(peers, [1], undefined), 'BAD_OPTION', /Give \{ shape, origin \}/],
    [() => fromBlocks(peers, [1], { shape: [1], offset: [0] }), 'BAD_OPTION', /no field 'offset'/],
    [() => fromBlocks(peers, [1], { shape: [1, 1], origin: [0] }), 'BAD_OPTION', /as its shape/],
    [() => fromBlocks(peers, [1], { shape: [1], origin: [-1] }), 'BAD_OPTION', /\[-1\] as its origin/],
  ])('refuses misuse %#', (misuse, code, pattern) => {
    expect(misuse).toThrow(refusal(code, pattern));
  });
});

describe('the blocks of 1,024 ranks', () => {
  const grid = range(1024).map((rank) => ({
    shape: [64, 96],
    dtype: 'float32',
    origin: [2 * (rank >> 5), 3 * (rank & 31)],
    extents: [2, 3],
  }));

  test('may be a grid, with empty blocks of any type beside it', () => {
    const empty = { shape: [64, 96], dtype: 'float64', origin: [99, 0], extents: [0, 3] };
    expect(checkClaims([empty, ...grid])).toBe('float32');
  });

  test.each([
    [{ shape: [64, 97] }, 'SHAPE_MISMATCH', /\[64, 96\] on rank 0, but \[64, 97\] on rank 1000/],
    [{ dtype: 'int8' }, 'BAD_ARRAY', /float32 on rank 0, but int8 on rank 1000/],
    [{ origin: [63, 24] }, 'OUT_OF_BOUNDS', /rank 1000's block .* reaches outside/],
    [{ origin: [61, 24] }, 'SHAPE_MISMATCH', /rank 1000's block .* overlaps rank 968's/],
    [{ extents: [2, 2] }, 'SHAPE_MISMATCH', /hold 6142 of the 6144 elements/],
  ])('are refused if one has %j', (change, code, pattern) => {
    expect(() => checkClaims(grid.with(1000, { ...grid[1000], ...change }))).toThrow(refusal(code, pattern));
  });
});

test('slices keep within their limit, and hold every element in row-major order', () => {
  const random = seededRandom(1);
  for (let trial = 0; trial < 100; trial++) {
    const [shape, limit] = [range(random.int(0, 4)).map(() => random.int(1, 5)), random.int(1, 30)];
    const positions = [];
    for (const { shape: part, stride, offset } of slices(
      { shape, stride: rowMajor(shape), offset: 0 },
      limit,
    )) {
      expect(product(part)).toBeLessThanOrEqual(limit);
      forEachPoint(part, (point) => positions.push(offset + sum(point.map((at, axis) => at * stride[axis]))));
    }
    expect(positions).toEqual(range(product(shape)));
  }
});
