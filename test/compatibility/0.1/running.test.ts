/** The run options, a compiled nest and its plan, and the machine. */
import { compileNest, detectMachine, runNest, runNestAsync } from 'nestile';
import { describe, expect, test } from 'vitest';
import { array, BACKENDS, lists, multiply, plainProduct, productOf, sample } from './helpers.ts';

const A = sample([20, 24]);
const B = sample([24, 28]);
const AB = plainProduct(A, B);

const LOOPS = { i: 192, j: 256, k: 320 };
const large = (Type) => productOf(sample([LOOPS.i, LOOPS.k], Type), sample([LOOPS.k, LOOPS.j], Type));

describe.each(BACKENDS)('on %s', (backend) => {
  const compile = (spec, options) => compileNest(spec, multiply, { backend, ...options });

  test.each([
    { threads: 1 },
    { threads: 2 },
    { M: 200 },
    { cache: { l1: 4096, l2: 16384, l3: 65536 } },
    { cache: { l2: 262144 } },
    { tile: { i: 3, j: 5, k: 7 } },
    { tile: { k: 8 } },
    { tile: false },
    { precision: 'f32' },
    { precision: 'f64' },
    { resident: ['b'] },
  ])('the product is right with %j', (options) => {
    expect(lists(runNest(productOf(A, B), multiply, { backend, ...options }).c)).toEqual(AB);
  });

  test('a compiled nest describes itself, and runs after dispose', () => {
    const nest = compile(productOf(A, B));
    expect(nest.backend).toBe(backend);
    expect(nest.fallback).toBeUndefined();
    expect(nest.explain()).toContain(backend);
    expect(nest.source).toMatch(/\S/);
    nest.dispose();
    expect(lists(nest.run().c)).toEqual(AB);
  });

  test('run and runAsync replace inputs, scalars and into, for one run', async () => {
    const x = Float64Array.of(1, 2);
    const [y, other] = [new Float64Array(2), new Float64Array(2)];
    const nest = compileNest(
      { inputs: { x: [x, 'i'], rate: 10 }, outputs: { y: { index: 'i', into: y } } },
      ({ x, rate }) => rate * x,
      { backend },
    );
    expect([...nest.run({ rate: 3 }).y]).toEqual([3, 6]);
    expect(nest.run({ x: Float64Array.of(5, 6), y: other }).y).toBe(other);
    expect([...y, ...other]).toEqual([3, 6, 50, 60]);
    expect([...(await nest.runAsync({ rate: -1 })).y]).toEqual([-1, -2]);
    x[0] = 7;
    expect([...(await nest.runAsync()).y]).toEqual([70, 20]);
  });

  test('run takes arrays of another shape', () => {
    const { c } = compile(productOf(A, B)).run({ a: array([[1, 2]]), b: array([[3], [4]]) });
    expect(lists(c)).toEqual([[11]]);
  });

  describe.each([
    [
      'runNestAsync',
      (options) => runNestAsync(productOf(A, B), multiply, { backend, threads: 1, ...options }),
    ],
    ['runAsync', (options) => compile(productOf(A, B)).runAsync(undefined, options)],
  ])('%s', (_, start) => {
    test('reports progress up to 1', async () => {
      const fractions = [];
      const { c } = await start({
        signal: new AbortController().signal,
        onProgress: (done) => fractions.push(done),
      });
      expect(lists(c)).toEqual(AB);
      expect(fractions).toEqual(fractions.toSorted((a, b) => a - b));
      expect(fractions[0]).toBeGreaterThanOrEqual(0);
      expect(fractions.at(-1)).toBe(1);
    });

    test('rejects with the reason of its signal', async () => {
      const reason = new Error('no longer wanted');
      await expect(start({ signal: AbortSignal.abort(reason) })).rejects.toBe(reason);
    });
  });

  test('the plan has every field, and they agree', () => {
    const { plan } = compile(large(), { threads: 1 });
    const expectWithinLoops = (sizes) => {
      for (const [loop, size] of Object.entries(sizes)) {
        expect(Number.isInteger(size) && size >= 1 && size <= LOOPS[loop], `${loop}=${size}`).toBe(true);
      }
    };
    expect(plan.precision).toBe('f64');
    expect(plan.loops).toEqual(LOOPS);
    expect(Object.keys(plan.tile).sort()).toEqual(['i', 'j', 'k']);
    expect(plan.order.toSorted()).toEqual(['i', 'j', 'k']);
    expectWithinLoops(plan.tile);
    expectWithinLoops(plan.registerTile);
    expect(plan.lanes).toBeGreaterThanOrEqual(backend === 'wasm' ? 2 : 1);
    expect(plan.lanes > 1 ? ['i', 'j', 'k'] : [undefined]).toContain(plan.vectorLoop);
    expect(['a', 'b']).toEqual(expect.arrayContaining([...plan.packed]));
    expect(plan.threads).toBe(1);
    expect(Object.values(plan.split).filter((parts) => parts !== 1)).toEqual([]);

    expect(plan.levels.length).toBeGreaterThan(0);
    for (const { name, tile, capacity, footprint, traffic, lowerBound } of plan.levels) {
      expect(name).toMatch(/\S/);
      expectWithinLoops(tile);
      expect(Math.min(capacity, footprint, lowerBound)).toBeGreaterThan(0);
      expect(traffic).toBeGreaterThanOrEqual(lowerBound);
    }
  });

  test('the plan follows the options', () => {
    const planWith = (options) => compile(large(), { threads: 1, ...options }).plan;
    const capacitiesWith = (options) => planWith(options).levels.map(({ capacity }) => capacity);
    // The js backend may compute wider than it is asked to.
    if (backend !== 'js') expect(planWith({ precision: 'f32' }).precision).toBe('f32');
    expect(planWith({ tile: { i: 48, k: 32 } }).tile).toMatchObject({ i: 48, k: 32 });
    expect(planWith({ tile: false }).tile).toEqual(LOOPS);
    expect(capacitiesWith({ M: 3000 })).toContain(3000);
    expect(capacitiesWith({ cache: { l1: 8 * 2048, l2: 8 * 16384, l3: 8 * 65536 } })).toEqual(
      expect.arrayContaining([2048, 16384]),
    );
  });

  test('the plan splits loops among no more threads than were given', () => {
    const { threads, split } = compile(large(), { threads: 2 }).plan;
    expect(backend === 'js' ? [1] : [1, 2]).toContain(threads);
    expect(Object.values(split).reduce((a, b) => a * b, 1)).toBeGreaterThanOrEqual(threads);
    expect(Object.keys(LOOPS)).toEqual(expect.arrayContaining(Object.keys(split)));
  });

  test('tile takes the joint name of loops that run as one', () => {
    const spec = { inputs: { a: [A, 'h,w'], b: 2 }, outputs: { c: { index: 'h,w' } } };
    const nest = compile(spec, { tile: { 'h*w': 64 } });
    expect([{ 'h*w': 20 * 24 }, { h: 20, w: 24 }]).toContainEqual(nest.plan.loops);
    expect([...nest.run().c.data]).toEqual([...A.data].map((a) => 2 * a));
  });
});

test('a visitor finishes each tile before it starts another', () => {
  const tiles = [];
  const visit = (_, { i, j }) => tiles.push(`${i >> 1},${j >> 1}`);
  runNest({ loops: { i: 4, j: 4 } }, visit, { tile: { i: 2, j: 2 } });
  expect(tiles).toHaveLength(16);
  expect(tiles.filter((tile, call) => tile !== tiles[call - 1])).toHaveLength(4);
});

test.each(['webgpu', 'gpu.js'])('a nest for %s is planned without a device', (backend) => {
  const nest = compileNest(large(Float32Array), multiply, { backend, resident: ['b'] });
  expect(nest.backend).toBe(backend);
  expect(nest.plan).toMatchObject({ precision: 'f32', loops: LOOPS });
  expect(nest.source).toMatch(/\S/);
  nest.dispose();
});

describe('detectMachine', () => {
  const { cache, threads, backends, unavailable, sources } = detectMachine();

  test('gives the caches in bytes, the threads, and the source of each', () => {
    for (const figure of [cache.l1, cache.l2, cache.l3, cache.line, threads]) {
      expect(Number.isInteger(figure) && figure >= 1).toBe(true);
    }
    expect(cache.l1).toBeGreaterThanOrEqual(4096);
    expect(cache.line).toBeLessThan(cache.l1);
    expect(cache.l3).toBeGreaterThanOrEqual(cache.l2);
    for (const name of ['l1', 'l2', 'l3', 'line', 'threads']) expect(sources[name]).toMatch(/\S/);
  });

  test('lists each backend, or says why it is missing', () => {
    expect(backends).toEqual(expect.arrayContaining(BACKENDS));
    for (const name of ['native', 'wasm', 'js', 'gpu.js', 'webgpu']) {
      expect(typeof unavailable[name], name).toBe(backends.includes(name) ? 'undefined' : 'string');
    }
  });

  test("lists the backend that 'auto' takes", () => {
    const nest = compileNest(productOf(A, B), multiply, { backend: 'auto' });
    expect(backends).toContain(nest.backend);
    expect(lists(nest.run().c)).toEqual(AB);
  });

  test.runIf(backends.includes('native'))('native runs where it is listed', async () => {
    const nest = compileNest(productOf(A, B), multiply, { backend: 'native' });
    expect(nest.backend).toBe('native');
    expect(lists(nest.run().c)).toEqual(AB);
    expect(lists((await nest.runAsync()).c)).toEqual(AB);
  });
});
