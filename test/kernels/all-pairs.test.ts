import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import {
  join,
  knn,
  nbody,
  pairwiseDistances,
  preparePoints,
  preparePointsAsync,
} from '../../kernels/index.ts';
import { range, sum } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { describeWithData } from '../support/shared-data.ts';
import {
  CPU_BACKENDS,
  elementsOf,
  expectClose,
  expectRefusal,
  ones,
  randomArray,
  rowsOf,
  scattered,
  tabulate,
} from './support.ts';

const random = seededRandom(1);

const dot = (a, b) => sum(a.map((value, d) => value * b[d]));
const minus = (a, b) => a.map((value, d) => value - b[d]);

describeWithData(
  "the Benchmarks Game's planets",
  'nbody.json',
  ({ cases: [{ bodies, dt, steps, ...published }] }) => {
    it.each(CPU_BACKENDS)('have the published energies on %s', (backend) => {
      const masses = bodies.map((body) => body.mass);
      const positions = tabulate([5, 3], (i, d) => bodies[i].position[d]);
      const velocities = tabulate([5, 3], (i, d) => bodies[i].velocity[d]);
      const energy = () => {
        const places = rowsOf(positions);
        const kinetic = rowsOf(velocities).map((v, i) => (masses[i] * dot(v, v)) / 2);
        const binding = places.flatMap((p, i) =>
          range(i).map((j) => (masses[i] * masses[j]) / Math.hypot(...minus(p, places[j]))),
        );
        return Number((sum(kinetic) - sum(binding)).toFixed(9));
      };

      expect(energy()).toBe(published.energyBefore);
      for (let step = 0; step < steps; step++) {
        nbody(positions, masses, { backend }).data.forEach((acceleration, i) => {
          velocities.data[i] += dt * acceleration;
          positions.data[i] += dt * velocities.data[i];
        });
      }
      expect(energy()).toBe(published.energyAfter);
    });
  },
);

describe('nbody', () => {
  it('applies G and the softening', () => {
    const positions = ndarray(Float32Array.of(0, 0, 0, 0, 3, 0), [2, 3]);
    const result = nbody(positions, Float32Array.of(125, 250), { G: 2, softening: 4 });
    expect(result.dtype).toBe('float32');
    expectClose(result, ndarray([0, 12, 0, 0, -6, 0], [2, 3]), 1e-6);
  });

  it('fills a strided array, which may be the positions', () => {
    const [positions, masses] = [randomArray(random, [41, 3]), randomArray(random, [41])];
    const into = scattered(random, positions);
    expect(nbody(into, masses, { into, backend: 'wasm' })).toBe(into);
    expectClose(into, nbody(positions, masses), 1e-12);
  });

  it('has no force on a lone body', () => {
    expect(elementsOf(nbody(ones(1, 3), [1]))).toEqual([0, 0, 0]);
    expect(nbody(ones(0, 3), []).shape).toEqual([0, 3]);
  });

  it.each([
    [() => nbody(ones(4, 2), ones(4)), 'SHAPE_MISMATCH', /positions is \[4, 2\]. Give it the shape \[4, 3\]/],
    [() => nbody(ones(4, 3), ones(3)), 'SHAPE_MISMATCH', /masses is \[3\]/],
    [() => nbody(ones(1, 3), [1], { softening: -1 }), 'BAD_OPTION', /softening is -1/],
    [() => nbody(ones(1, 3), [1], { G: '1' }), 'BAD_OPTION', /G is '1'/],
  ])('refuses mistake %#', expectRefusal);
});

function chebyshev(a, b) {
  let most = 0;
  for (let d = 0; d < a.length; d++) most = Math.max(most, Math.abs(a[d] - b[d]));
  return most;
}

describe.each([
  ['euclidean', (a, b) => Math.hypot(...minus(a, b))],
  ['sqeuclidean', (a, b) => dot(minus(a, b), minus(a, b))],
  ['manhattan', (a, b) => sum(minus(a, b).map(Math.abs))],
  ['cosine', (a, b) => 1 - dot(a, b) / Math.hypot(...a) / Math.hypot(...b)],
  ['dot', dot],
  [chebyshev, chebyshev],
])('metric %#', (metric, definition) => {
  const [x, y] = [randomArray(random, [21, 19]), scattered(random, randomArray(random, [70, 19]))];
  const table = rowsOf(x).map((a) => rowsOf(y).map((b) => definition(a, b)));
  const backends = ['js', 'wasm'];

  it.each(backends)('gives all the distances on %s', (backend) => {
    expectClose(pairwiseDistances(x, y, { metric, backend }), ndarray(table.flat(), [21, 70]), 1e-13);
  });

  it.each(backends)('gives the nearest on %s', (backend) => {
    const sign = metric === 'dot' ? -1 : 1;
    const ranks = table.map((row) => range(70).sort((i, j) => sign * (row[i] - row[j])));
    const { distances, indices } = knn(x, y, 4, { metric, backend });
    expect(rowsOf(indices)).toEqual(ranks.map((row) => row.slice(0, 4)));
    expectClose(
      distances,
      tabulate([21, 4], (i, rank) => table[i][ranks[i][rank]]),
      1e-13,
    );
  });
});

describe('pairwiseDistances and knn', () => {
  it('lose no digits on near points far from the origin', () => {
    const points = ndarray(Float32Array.of(1e6, 1e6, 1e6 + 3, 1e6 + 4), [2, 2]);
    expect(pairwiseDistances(points, points, { backend: 'wasm' }).data).toEqual(Float32Array.of(0, 5, 5, 0));
  });

  it('keep the cosine distance in range, and make it NaN for a zero vector', () => {
    const points = randomArray(random, [30, 7], Float32Array);
    const options = { metric: 'cosine', backend: 'wasm' };
    expect(Math.min(...pairwiseDistances(points, points, options).data)).toBe(0);
    expect(Math.min(...knn(points, points, 1, options).distances.data)).toBe(0);
    const { distances, indices } = knn(ndarray([1, 0], [1, 2]), ndarray([0, 0, -2, 0], [2, 2]), 2, options);
    expect([...distances.data, ...indices.data]).toEqual([2, NaN, 1, 0]);
  });

  it('find the lengths for the cosine in the precision of the whole', () => {
    const narrow = ndarray(Float32Array.of(1, 1), [1, 2]);
    const result = pairwiseDistances(narrow, ndarray([1, 0], [1, 2]), { metric: 'cosine', tile: { j: 1 } });
    expect(result.get(0, 0)).toBeCloseTo(1 - Math.SQRT1_2, 14);
  });

  it('find the same by the cosine for one query as for many', () => {
    const [queries, points] = [
      randomArray(random, [6, 40], Float32Array),
      randomArray(random, [90, 40], Float32Array),
    ];
    const options = { metric: 'cosine', backend: 'wasm' };
    const [all, one] = [queries, queries.pick(5)].map((given) => knn(given, points, 20, options));
    expect(elementsOf(one.indices)).toEqual(elementsOf(all.indices.pick(5)));
    expectClose(one.distances, all.distances.pick(5), 1e-6);
  });

  it('give ties to the lower index, and fill into', () => {
    const into = { distances: ones(1, 3), indices: ndarray(new Int32Array(3), [1, 3]) };
    expect(knn(ndarray([0], [1, 1]), ndarray([2, 1, -2, -1], [4, 1]), 3, { into })).toBe(into);
    expect([...into.distances.data, ...into.indices.data]).toEqual([1, 1, 2, 1, 3, 0]);
  });

  it('call a metric that does not compile', () => {
    const metric = (a, b) => new Set([...a, ...b]).size;
    const points = ndarray([1, 2, 2, 3], [2, 2]);
    expect(elementsOf(pairwiseDistances(points, points, { metric }))).toEqual([2, 3, 3, 2]);
  });

  const points = ones(3, 2);
  it.each([
    [() => pairwiseDistances(points, ones(2, 3)), 'SHAPE_MISMATCH', /Give it 2 columns, as x has/],
    [
      () => pairwiseDistances(points, points, { metric: 'l2' }),
      'BAD_OPTION',
      /'euclidean', .* or a function/,
    ],
    [() => knn(ones(1, 1, 2), points, 1), 'SHAPE_MISMATCH', /queries is \[1, 1, 2\].*\[points, dimensions\]/],
    [() => knn(points, points, 4), 'SHAPE_MISMATCH', /4 neighbours among 3 points/],
    [() => knn(points, points, { k: 1 }), 'BAD_OPTION', /an object as k/],
    [() => knn(points, points, 2, { into: points }), 'BAD_OPTION', /\{ distances, indices \}/],
  ])('refuse mistake %#', expectRefusal);
});

describe('preparePoints', () => {
  const found = ({ distances, indices }) => [distances.dtype, elementsOf(distances), elementsOf(indices)];
  const [queries, given] = [
    randomArray(random, [9, 20], Float32Array),
    randomArray(random, [50, 20], Float32Array),
  ];
  const options = { backend: 'wasm' };

  it.each(['cosine', 'dot', undefined])(
    'is a copy that remembers the metric %s, call after call',
    async (metric) => {
      const points = scattered(random, given);
      const prepared = [
        preparePoints(points, { metric, ...options }),
        await preparePointsAsync(points, { metric, ...options }),
      ];
      points.data.fill(0);
      const expected = found(knn(queries, given, 4, { metric, ...options }));
      for (const call of range(18))
        expect(found(knn(queries, prepared[call % 2], 4, options))).toEqual(expected);
    },
  );

  it('finds the lengths again for another precision, and keeps those of points far out of range', () => {
    const prepared = preparePoints(given, { metric: 'cosine' });
    const inF64 = { metric: 'cosine', precision: 'f64' };
    expect(found(knn(queries, prepared, 4, inF64))).toEqual(found(knn(queries, given, 4, inF64)));
    const far = preparePoints([Float32Array.of(4e30, 3e30), Float32Array.of(3e-30, 4e-30)], {
      metric: 'cosine',
    });
    const { distances, indices } = knn(Float32Array.of(3, 4), far, 2);
    expect(elementsOf(indices)).toEqual([1, 0]);
    expectClose(distances, ndarray([0, 0.04]), 1e-6);
  });

  it('serves any metric if it was given none', () => {
    expect(
      elementsOf(
        knn(
          [1, 0],
          preparePoints([
            [1, 0],
            [5, 0],
          ]),
          1,
          { metric: 'dot' },
        ).indices,
      ),
    ).toEqual([1]);
  });

  it.each([
    [
      () => knn(queries, preparePoints(given, { metric: 'dot' }), 1, { metric: 'cosine' }),
      'BAD_OPTION',
      /prepared for the metric 'dot'/,
    ],
    [() => knn([1, 2], preparePoints(given), 1), 'SHAPE_MISMATCH', /Give it 2 columns/],
    [() => preparePoints([1, 2]), 'SHAPE_MISMATCH', /\[points, dimensions\]/],
    [() => preparePoints(given, { metric: 'l2' }), 'BAD_OPTION', /'euclidean'/],
  ])('refuses mistake %#', expectRefusal);
});

describe('join', () => {
  const integers = (length, most) => Int32Array.from({ length }, () => random.int(0, most));

  function nestedLoops(left, right, predicate) {
    const pairs = [];
    left.forEach((a, i) => right.forEach((b, j) => predicate(a, b) && pairs.push(i, j)));
    return pairs;
  }

  it.each(['js', 'wasm'])('lists the pairs in order across ragged blocks on %s', (backend) => {
    const [left, right] = [integers(1027, 2000), integers(8245, 2000)];
    const equal = (a, b) => a === b;
    const pairs = join(left, right, equal, { backend });
    expect(pairs.shape[0]).toBeGreaterThan(1000);
    expect([...pairs.data]).toEqual(nestedLoops(left, right, equal));
  });

  it('compiles a predicate on rows of different lengths', () => {
    const [points, discs] = [randomArray(random, [50, 2]), scattered(random, randomArray(random, [23, 3]))];
    const margin = 0.1;
    const inside = (point, disc) => Math.hypot(point[0] - disc[0], point[1] - disc[1]) < disc[2] + margin;
    const pairs = join(points, discs, inside, { backend: 'wasm' });
    expect([...pairs.data]).toEqual(nestedLoops(rowsOf(points), rowsOf(discs), inside));
  });

  it('calls any other predicate once for each pair, and takes any truthy result', () => {
    const words = ['tile', 'nest', 'loop'];
    let calls = 0;
    const pairs = join([0, 1, 2], [0, 1, 2], (a, b) => ++calls && words[a].match(words[b][0]));
    expect(rowsOf(pairs).join(' ')).toBe('0,0 0,2 1,0 1,1 2,2');
    expect(calls).toBe(9);
    expect(join([256, 0.5, 0, NaN], [1], (a, b) => a * b, { backend: 'wasm' }).data).toEqual(
      Int32Array.of(0, 0, 1, 0),
    );
  });

  it('keeps every bit of a full word in f32', () => {
    const values = Float32Array.from(range(35));
    const pairs = join(values, values, (a, b) => a <= b, { backend: 'wasm' });
    expect([...pairs.data]).toEqual(nestedLoops(values, values, (a, b) => a <= b));
  });

  it('gives no pairs for an empty side', () => {
    expect(join([], [1], () => true).shape).toEqual([0, 2]);
    expect(join([1], [], () => true).shape).toEqual([0, 2]);
  });

  it('fills the first rows of into, if they are enough', () => {
    const less = (a, b) => a < b;
    const into = ndarray(new Int32Array(6).fill(-1), [3, 2]);
    expectRefusal(() => join([1, 2], [3, 4], less, { into }), 'SHAPE_MISMATCH', /room for \[4, 2\]/);
    expect(join([1, 3], [3, 2], less, { into }).shape).toEqual([2, 2]);
    expect([...into.data]).toEqual([0, 0, 0, 1, -1, -1]);
  });

  it('refuses a predicate that is not a function', () => {
    expectRefusal(() => join([1], [1], '=='), 'BAD_SPEC', /predicate is '=='/);
  });
});
