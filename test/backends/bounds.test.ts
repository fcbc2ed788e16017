/** No plan claims a lower bound that some schedule beats, and a plan is what runs. */
import { describe, expect, it, vi } from 'vitest';
import { compileNest, runNest, zeros } from '../../runtime/index.ts';
import { positionOn } from '../../src/nest/calling.ts';
import { bytesPerElement, elementTypeOf } from '../../src/nest/dtype.ts';
import { forEachPoint, range, sum } from '../../src/nest/lists.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { resultViews } from '../../src/nest/results.ts';
import { multiply, productSpec } from '../support/arrays.ts';
import { isPosition } from '../../src/nest/scan.ts';
import { seededRandom } from '../support/random.ts';
import { randomCondition } from '../support/random-indices.ts';
import { EVERYTHING, randomNest } from '../support/random-nest.ts';

vi.mock('../../runtime/host/threads.ts', async (original) => ({
  ...(await original()),
  availableThreads: () => 8,
}));

const CACHE = { l1: 2 ** 15, l2: 2 ** 19, l3: 2 ** 23 };
const blank = (...shape) => ({ data: new Float32Array(shape.reduce((a, b) => a * b)), shape });
const planOf = (spec, fn, options) => compileNest(spec, fn, { backend: 'wasm', threads: 1, ...options }).plan;
const levelOf = ({ levels }, name) => levels.find((level) => level.name === name);

function dot({ a, b }) {
  let total = 0;
  for (let d = 0; d < a.length; d++) total += a[d] * b[d];
  return total;
}

/** Like a product, with any index form, element type and reducer. */
function reusingNest(seed, shortest = 12) {
  const random = seededRandom(seed);
  const loops = { i: random.int(shortest, 20), j: random.int(shortest, 20), k: random.int(shortest, 20) };
  const input = (x, y) => {
    const index = random.pick([
      `${x},${y}`,
      `${y},${x}`,
      `${x},${y}`,
      `2*${x}+1,${y}`,
      `20-${x},${y}`,
      `${x},${x}+${y}`,
      `${x}+${y},0`,
    ]);
    const array = {
      data: new (random.pick([Float32Array, Float32Array, Float64Array, Uint8Array]))(41 * 41),
      shape: [41, 41],
    };
    const shape = index.split(',').map((axis) => loops[axis] ?? 41);
    return [{ ...array, shape, stride: [41, 1] }, index];
  };
  const reduce = random.pick(['sum', 'product', 'max', 'argmin', 'logsumexp', { largest: 2 }]);
  const outputs = { c: { index: random.pick(['i,j', 'j,i', 'i,j', 'i']), reduce } };
  const spec = { inputs: { a: input('i', 'k'), b: input('k', 'j') }, outputs, loops };
  return { spec, fn: multiply, options: { M: random.int(6, 40) } };
}

/** The same, under a condition, and perhaps with a lookup, a pad mode or a scatter. Equal keys leave the least to move. */
function indexedReusingNest(seed) {
  const { spec, fn } = reusingNest(seed, 19);
  const random = seededRandom(seed + 1);
  const { inputs, outputs, loops } = spec;
  const table = blank(41, loops.k);
  const key = [Int32Array.from({ length: loops.i }, (_, i) => (seed % 2 ? 0 : i)), 'i'];
  random.pick([
    () => {},
    () => {},
    () => Object.assign(inputs, { key, a: [table, '[key],k'] }),
    () =>
      Object.assign(inputs, {
        a: [blank(2, loops.k), 'i-9,k', { pad: random.pick(['edge', 'reflect', 'wrap']) }],
      }),
    () =>
      Object.assign(inputs, { key }) &&
      Object.assign(outputs.c, { index: '[key],j', shape: [loops.i, loops.j] }),
  ])();
  // The bound passes the arrays' size only with many iterations inside, and a small memory.
  const where = random.pick([
    'j <= i + 4',
    'k < i + j',
    '-8 <= i - k <= 8',
    randomCondition({ random, loops }),
  ]);
  return { spec: { ...spec, where }, fn, options: { M: random.int(6, 12) } };
}

/** Each element that a run on `js` touches, in order, as its place in memory and its bytes. */
function accessesOf(spec, fn, options) {
  const nest = parseSpec(spec);
  const results = resultViews(nest);
  const arrays = new Map();
  const accesses = [];
  const touch = ({ data, dtype, shape, stride, offset }, index) => {
    if (!index.every((position, axis) => isPosition(position, shape[axis]))) return;
    if (!arrays.has(data)) arrays.set(data, arrays.size);
    const address = offset + sum(index.map((position, axis) => position * stride[axis]));
    accesses.push([arrays.get(data) + 128 * address, bytesPerElement(elementTypeOf(dtype))]);
  };
  /** Reads of a row are seen as the callback makes them. */
  const watched = (value, view, index) => {
    if (typeof value === 'number') return (touch(view, index), value);
    const read = (row, key) =>
      typeof key === 'string' && /^\d+$/.test(key) && key in row
        ? watched(row[key], view, index.with(index.indexOf(undefined), Number(key)))
        : row[key];
    return new Proxy(Array.from(value), { get: read });
  };
  const recorded = (values, at) => {
    const point = nest.loops.map(({ name }) => at[name]);
    const indexOf = (array) =>
      array.subscripts.map(({ kind }, axis) =>
        kind === 'row' ? undefined : positionOn(nest, array, axis, point),
      );
    const seen = Object.fromEntries(
      nest.inputs.map((input) => [input.name, watched(values[input.name], input.view, indexOf(input))]),
    );
    nest.outputs.forEach((output, o) => {
      for (const view of results[o]) {
        const ranks = view.shape[output.subscripts.length];
        for (const rank of ranks ? range(ranks).map((rank) => [rank]) : [[]])
          touch(view, [...indexOf(output), ...rank]);
      }
    });
    return fn({ ...values, ...seen }, at);
  };
  runNest(spec, recorded, { ...options, backend: 'js' });
  // A cell that no iteration reaches is still written.
  const reached = new Set(accesses.map(([place]) => place));
  const count = accesses.length;
  for (const view of results.flat()) forEachPoint(view.shape, (index) => touch(view, index));
  return accesses.filter(([place], at) => at < count || !reached.has(place));
}

/** The bytes that a fully associative LRU cache brings in. */
function missedBytes(accesses, capacity) {
  const held = new Map();
  let [used, missed] = [0, 0];
  for (const [place, bytes] of accesses) {
    if (!held.delete(place)) [used, missed] = [used + bytes, missed + bytes];
    held.set(place, bytes);
    for (const [oldest, size] of held) {
      if (used <= capacity) break;
      held.delete(oldest);
      used -= size;
    }
  }
  return missed;
}

/** Gives how many levels had a bound above the arrays' own size. */
function expectSound(plans, accesses, label) {
  const touched = missedBytes(accesses, Infinity);
  const levels = plans.flatMap(({ levels, precision }) =>
    levels.map((level) => [level, precision === 'f32' ? 4 : 8]),
  );
  for (const [{ name, capacity, traffic, lowerBound }, word] of levels) {
    expect(traffic, `${name} of ${label}`).toBeGreaterThanOrEqual(lowerBound);
    if (lowerBound * word > touched)
      expect(missedBytes(accesses, capacity * word), `${name} of ${label}`).toBeGreaterThanOrEqual(
        lowerBound * word,
      );
  }
  return levels.filter(([{ lowerBound }, word]) => lowerBound * word > touched).length;
}

describe("the bound is under the plan's traffic and under a simulated cache's", () => {
  const seeds = range(30 * Number(process.env.NESTILE_TEST_SCALE ?? 1));
  const check = ({ spec, fn, options }, seed) => {
    const threads = [1, 2, 7][seed % 3];
    const plans = [
      planOf(spec, fn, { ...options, threads }),
      planOf(spec, fn, { ...options, backend: 'js' }),
    ];
    return expectSound(plans, accessesOf(spec, fn, options), `nest ${seed}`);
  };

  it('for random nests, on any number of threads', () => {
    for (const seed of seeds)
      check(randomNest(seed, { ...EVERYTHING, empty: false, iterations: 4000 }), seed);
  });

  it('for nests that use each element so often that the bound is above their size', () => {
    expect(sum(seeds.map((seed) => check(reusingNest(seed), seed)))).toBeGreaterThan(seeds.length);
  });

  it('for such nests with conditions, lookups, pad modes and scatters', () => {
    expect(sum(seeds.map((seed) => check(indexedReusingNest(seed), seed)))).toBeGreaterThan(seeds.length / 5);
  });

  it('for a fused nest whose conditions leave out most of what a phase could read', () => {
    const spec = {
      inputs: { a: [blank(40, 50), 'i,:'], b: [blank(300), 'j'] },
      outputs: { c: { index: 'j' } },
      where: ['i <= j', 'j < 2'],
    };
    const fn = ({ a, b }) => b * a.reduce((total, x) => total + Math.exp(x), 0);
    expectSound([planOf(spec, fn)], accessesOf(spec, fn), 'the nest');
  });

  const square = blank(24, 24);
  const windows = { data: new Float32Array(47), shape: [24, 24], stride: [1, 1] };
  const pairs = (a, b, index) => ({
    inputs: { a: [a, `i,${index}`], b: [b, `j,${index}`] },
    outputs: { c: { index: 'i,j' } },
  });
  const twoSums = ({ a, b }) => dot({ a, b: a }) * dot({ a: b, b });
  it.each([
    ['one array under two names', pairs(square, square, 'k'), multiply],
    ['a view that overlaps itself', pairs(windows, square, 'k'), multiply],
    ['dot products of rows', pairs(square, blank(24, 24), ':'), dot],
    ['dot products of windows with themselves', pairs(windows, windows, ':'), dot],
    ['rows that are reduced apart', pairs(square, blank(24, 24), ':'), twoSums],
    [
      'the nearest of some rows',
      { ...pairs(square, blank(24, 24), ':'), outputs: { c: { index: 'i', reduce: 'argmax' } } },
      dot,
    ],
  ])('for %s', (label, spec, fn) => {
    for (const M of [16, 200, 5000]) {
      const plans = ['wasm', 'webgpu', ...(fn === multiply ? ['gpu.js'] : [])].map(
        (backend) => compileNest(spec, fn, { backend, M }).plan,
      );
      expectSound(plans, accessesOf(spec, fn, { M }), label);
    }
  });
});

it('takes a loop over rows for the loop that it is', () => {
  const [a, b] = [blank(1000, 768), blank(1000, 768)];
  const outputs = { c: { index: 'i,j' } };
  const byRows = planOf({ inputs: { a: [a, 'i,:'], b: [b, 'j,:'] }, outputs }, dot, { cache: CACHE });
  const byLoop = planOf({ inputs: { a: [a, 'i,d'], b: [b, 'j,d'] }, outputs }, multiply, { cache: CACHE });
  for (const { name, traffic, lowerBound } of byRows.levels) {
    expect(traffic).toBeGreaterThanOrEqual(lowerBound);
    expect(lowerBound / levelOf(byLoop, name).lowerBound).toBeCloseTo(1, 3);
  }
});

it('counts only the elements of a row that are read', () => {
  const spec = { inputs: { x: [blank(10_000, 1000), 'i,:'] }, outputs: { y: { index: 'i' } } };
  for (const { lowerBound } of planOf(spec, ({ x }) => x[0] + x[999]).levels) expect(lowerBound).toBe(30_000);
});

it('halves the bound for a triangle, and says what the figures are for', () => {
  const spec = productSpec(blank(1000, 1000), blank(1000, 1000));
  const [whole, half] = [undefined, 'j < i'].map((where) =>
    compileNest({ ...spec, where }, multiply, { backend: 'wasm', M: 1024 }),
  );
  expect(levelOf(half.plan, 'M').lowerBound / levelOf(whole.plan, 'M').lowerBound).toBeCloseTo(0.5, 2);
  expect(half.explain()).toContain('At least 49% of the iterations are inside where.');
  expect(whole.explain()).not.toMatch(/inside where|Looked up/);
});

it("counts a lookup's keys and results, and not the table", () => {
  const inputs = { ids: [new Int32Array(1000), 't'], e: [blank(5000, 64), '[ids],d'] };
  const nest = compileNest({ inputs, outputs: { y: { index: 't,d' } } }, ({ e }) => e, { backend: 'wasm' });
  for (const { lowerBound, traffic } of nest.plan.levels) {
    expect(lowerBound).toBe(1000 + 64_000);
    expect(traffic).toBeGreaterThanOrEqual(1000 + 2 * 64_000);
  }
  expect(nest.explain()).toContain('Looked up: e.');
});

it('counts an array once, under however many names', () => {
  const boundWith = (a, b) =>
    levelOf(planOf({ inputs: { a: [a, 'i'], b: [b, 'i'] }, outputs: { y: { index: 'i' } } }, multiply), 'L2')
      .lowerBound;
  const x = blank(1000);
  expect([boundWith(x, x), boundWith(x, blank(1000))]).toEqual([2000, 3000]);
});

it("counts each thread's own copy of what they share", () => {
  const spec = productSpec(blank(12544, 256), blank(256, 256));
  const trafficOn = (threads) =>
    levelOf(planOf(spec, multiply, { backend: 'native', threads, cache: CACHE }), 'L2').traffic;
  expect(trafficOn(32) - trafficOn(1)).toBe(31 * 256 * 256);
});

it('counts the copies of arrays that a backend cannot reach', () => {
  const trafficWith = (make) => {
    const spec = { inputs: { a: [make(), 'i'] }, outputs: { y: { index: 'i', into: make() } } };
    return levelOf(
      planOf(spec, ({ a }) => -a),
      'L2',
    ).traffic;
  };
  expect([() => zeros([5000], 'float32'), () => blank(5000)].map(trafficWith)).toEqual([10_000, 30_000]);
});

it('reports the threads that run', () => {
  const threadsWith = (make) => {
    const inputs = { a: [make(1024, 1024), 'i,k'], b: [make(1024), 'k'] };
    const { threads, split } = planOf(
      { inputs, outputs: { y: { index: 'i', into: make(1024) } } },
      multiply,
      { threads: undefined },
    );
    expect(split.i * split.k).toBe(threads);
    return threads;
  };
  expect(threadsWith(blank)).toBe(1);
  expect(threadsWith((...shape) => zeros(shape, 'float32'))).toBeGreaterThan(1);
});

it.each([
  ['gpu.js', { tile: false }],
  ['webgpu', { tile: false }],
  ['webgpu', { M: 256, tile: { i: 64, j: 64 } }],
  ['wasm', { tile: false }],
  ['wasm', { M: 256, tile: { i: 64, j: 64 } }],
])('is sound on %s with %j, where the tile does not fit', (backend, options) => {
  const { levels } = compileNest(productSpec(blank(1024, 1024), blank(1024, 1024)), multiply, {
    backend,
    ...options,
  }).plan;
  for (const { traffic, lowerBound } of levels) {
    expect(lowerBound).toBeGreaterThanOrEqual(3 * 1024 ** 2);
    expect(traffic).toBeGreaterThanOrEqual(lowerBound);
  }
});
