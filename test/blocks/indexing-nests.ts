/** Nests with lookups, `where`, pad modes and means, for arrays that are not in memory. All their sums are exact. */
import { allocate } from '../../src/nest/dtype.ts';
import { product } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';

/**
 * By name, a spec, its callback, and some ways to cut its loops in two or more. `place` is given each input array, and
 * `fill` each `into`.
 */
export function indexingNests(place = (array) => array, fill = (array) => array) {
  const random = seededRandom(19);
  const filled = (shape, type, least, most) => ({
    data: allocate(type, product(shape)).map(() => random.int(least, most)),
    shape,
  });
  const values = (...shape) => place(filled(shape, 'float32', -9, 9));
  const keys = (shape, most, type = 'int32', least = 0) => place(filled(shape, type, least, most));
  const into = (...shape) => fill(filled(shape, 'float64', -9, 9));
  const same = ({ x }) => x;
  const times = ({ x, w }) => x * w;

  const filter = (pad) => [
    {
      inputs: { x: [values(9, 7), 'i+r-2,2*j-s-1', { pad }], w: [values(4, 3), 'r,s'] },
      outputs: { y: { index: 'i,j', into: into(9, 5) } },
    },
    times,
    [
      { i: 2, j: 2 },
      { r: 3, j: 3 },
    ],
  ];
  const farOutside = (pad) => [
    {
      inputs: { x: [values(3, 1, 2), 'i-8,j-1,j-3', { pad }] },
      loops: { i: 21, j: 7 },
      outputs: { y: { index: 'i,j' } },
    },
    same,
    [{ i: 4, j: 3 }],
  ];
  const pads = ['edge', 'reflect', 'wrap'].flatMap((pad) => [
    [`a filter with pad '${pad}'`, filter(pad)],
    [`pad '${pad}', far outside`, farOutside(pad)],
  ]);

  return {
    ...Object.fromEntries(pads),
    'an embedding': [
      {
        inputs: { ids: [keys([5, 6], 10), 'b,t'], x: [values(11, 9), '[ids],d'] },
        outputs: { y: { index: 'b,t,d', into: into(5, 6, 9) }, bag: { index: 'b,d', reduce: 'mean' } },
      },
      ({ x }) => ({ y: x, bag: 6 * x }),
      [{ b: 2, d: 4 }, { t: 4 }],
    ],
    'a chain of keys, with padding': [
      {
        inputs: {
          first: [keys([8], 5, 'float64'), 'i+k-2', { pad: 'wrap' }],
          second: [keys([6], 9, 'int8', -2), '[first]'],
          x: [values(7, 3), '[second],:', { pad: 4 }],
        },
        loops: { i: 8, k: 5 },
        outputs: { y: { index: 'i' } },
      },
      ({ x }) => x[0] - x[2],
      [{ i: 3, k: 2 }],
    ],
    'a lookup in finish, and in a row': [
      {
        inputs: {
          x: [keys([7, 9], 3, 'uint8'), 'i,k'],
          table: [values(4), ':'],
          group: [keys([7], 2), 'i'],
          scale: [values(3), '[group]'],
        },
        outputs: { y: { index: 'i', finish: (total, { scale }) => total * scale } },
      },
      ({ x, table }) => table[x],
      [{ i: 3 }, { i: 4, k: 4 }],
    ],
    'a causal filter': [
      {
        inputs: { x: [values(13), 'i-j'], w: [values(13), 'j'] },
        loops: { i: 13 },
        where: 'j <= i',
        outputs: { y: { index: 'i', into: into(13), accumulate: true }, z: { index: 'i,j' } },
      },
      ({ x, w }) => ({ y: x * w, z: x }),
      [{ i: 4, j: 5 }],
    ],
    'a band, with empty cells': [
      {
        inputs: { x: [values(10, 12), 'i,j'] },
        where: ['j < i', 'i <= j + 4'],
        outputs: {
          mean: { index: 'i', reduce: 'mean' },
          at: { index: 'i', reduce: 'argmax' },
          best: { index: 'i', reduce: { smallest: 3 } },
        },
      },
      ({ x }) => ({ mean: 12 * x, at: x, best: x }),
      [{ i: 4 }, { i: 6, j: 3 }],
    ],
    'a scatter within rows': [
      {
        inputs: { key: [keys([6, 9], 4), 'i,k'], x: [values(6, 9), 'i,k'] },
        outputs: { y: { index: 'i,[key]', into: into(6, 7) } },
      },
      same,
      [{ i: 4 }, { i: 3, k: 2 }],
    ],
    'a group-by': [
      {
        inputs: {
          key: [keys([40], 17, 'uint8'), 'i'],
          other: [keys([40], 1), 'i'],
          x: [values(40, 5), 'i,d'],
        },
        outputs: {
          sums: { index: '[key],d', into: into(21, 5), accumulate: true },
          table: { index: '[other],0,[key]', shape: [2, 1, 19], reduce: 'max' },
          mean: { index: '[key]', shape: [18], reduce: 'mean' },
          at: { index: '[key]', shape: [18], reduce: 'argmin' },
          best: { index: 'd,[key]', shape: [5, 18], reduce: { largest: 2 } },
        },
      },
      ({ x }) => ({ sums: x, table: x, mean: 2100 * x, at: x, best: x }),
      [{ i: 15 }, { d: 2, i: 20 }],
    ],
  };
}
