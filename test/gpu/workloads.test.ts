import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { compileNest, runNestAsync } from '../../runtime/index.ts';
import { seededRandom } from '../support/random.ts';
import { backend, expectAgreement, floats, multiply, productSpec, wholes } from './support.ts';

describe('products', () => {
  it.each([
    [1, 1, 1],
    [64, 64, 64],
    [130, 97, 75],
    [300, 1, 257],
    [1, 300, 257],
    [33, 65, 1],
    [3, 2, 5000],
  ])('multiplies %i × %i over %i', (m, n, k) => expectAgreement(() => productSpec(m, n, k), multiply));

  it.each([
    { M: 1 },
    { M: 200 },
    { M: 1e9 },
    { tile: { i: 5, j: 7, k: 3 } },
    { tile: { 'i*j': 100 } },
    { tile: false },
  ])('gives the same product with %j', (options) =>
    expectAgreement(() => productSpec(37, 41, 43), multiply, options),
  );

  it('takes a tile too large for the device', () =>
    expectAgreement(() => productSpec(70, 66, 300), multiply, { tile: { i: 70, j: 66, k: 300 } }));

  it('reads transposed, reversed and stepped views, and writes between the gaps of one', async () => {
    const view = (shape, seed) => ndarray(wholes(shape, seed).data, shape);
    const build = () => ({
      inputs: {
        a: [view([35, 50], 1).transpose(1, 0).step(-1, 1), 'i,k'],
        b: [view([70, 23], 2).step(2, -1), 'k,j'],
      },
      outputs: { c: { index: 'j,i', into: view([23, 100], 3).step(1, -2), accumulate: true } },
    });
    await expectAgreement(build, multiply);
  });

  it('takes a step of shortest paths, with Infinity for no edge', () => {
    const edges = wholes([40, 40]);
    edges.data = edges.data.map((weight) => (weight < 3 ? Infinity : weight));
    const spec = {
      inputs: { x: [edges, 'i,k'], y: [edges, 'k,j'] },
      outputs: { d: { index: 'i,j', reduce: 'min' } },
    };
    return expectAgreement(
      () => spec,
      ({ x, y }) => x + y,
    );
  });
});

describe('pointwise convolution', () => {
  it.each([
    ['n,h,w,c', [2, 7, 7, 24], 'n,h,w,k'],
    ['n,c,h,w', [2, 24, 7, 7], 'n,k,h,w'],
  ])('adds a bias and applies ReLU6 in %s', (from, shape, index) => {
    const build = () => ({
      inputs: { x: [wholes(shape), from], f: [wholes([40, 24]), 'k,c'], bias: [wholes([40]), 'k'] },
      outputs: { y: { index, finish: (sum, { bias }) => Math.min(Math.max(sum + bias, 0), 6) } },
    });
    return expectAgreement(build, ({ x, f }) => x * f);
  });
});

describe('n-body', () => {
  const count = 150;
  const random = seededRandom(7);
  const points = {
    data: Float32Array.from({ length: 3 * count }, () => 10 * random.next()),
    shape: [count, 3],
  };
  const masses = Float32Array.from({ length: count }, () => random.next());
  const coordinates = (loop) =>
    Object.fromEntries([...'xyz'].map((name, axis) => [name + loop, [points, `${loop},${axis}`]]));

  it('sums the pull of every other body', () => {
    const build = () => {
      const into = { data: new Float32Array(3 * count), shape: [count, 3] };
      const column = (axis) => ({ index: `i,${axis}`, into, finish: (sum, { G }) => G * sum });
      return {
        inputs: { ...coordinates('i'), ...coordinates('j'), mass: [masses, 'j'], G: 0.5 },
        outputs: { x: column(0), y: column(1), z: column(2) },
      };
    };
    return expectAgreement(build, ({ xi, yi, zi, xj, yj, zj, mass }, { i, j }) => {
      const [dx, dy, dz] = [xj - xi, yj - yi, zj - zi];
      const pull = i === j ? 0 : mass / (dx * dx + dy * dy + dz * dz) ** 1.5;
      return { x: pull * dx, y: pull * dy, z: pull * dz };
    });
  });
});

describe('reductions', () => {
  const reduce = async (data, kind, options = {}) =>
    (
      await runNestAsync(
        { inputs: { a: [data, 'i'] }, outputs: { r: { index: '', reduce: kind } } },
        ({ a }) => a,
        { backend, ...options },
      )
    ).r.data[0];

  it('fills outputs with different loops and reducers', () => {
    const outputs = {
      rows: { index: 'i' },
      highest: { index: 'i', reduce: 'max' },
      columns: { index: 'j', reduce: 'min', dtype: 'int8' },
      sign: { index: '', reduce: 'product' },
    };
    return expectAgreement(
      () => ({ inputs: { a: [wholes([90, 70]), 'i,j'] }, outputs }),
      ({ a }) => ({ rows: a, highest: a, columns: a, sign: a < 0 ? -1 : 1 }),
    );
  });

  it('keeps a long sum accurate', async () => {
    const count = 2 ** 22 + 5;
    const total = await reduce(new Float32Array(count).fill(0.1), 'sum');
    expect(Math.abs(total / (count * Math.fround(0.1)) - 1)).toBeLessThan(2e-5);
  });

  it.each([{ k: 2 ** 20 }, { k: 1 }, false])('keeps a long sum accurate with tile %j', async (tile) => {
    const spec = {
      inputs: { a: [new Float32Array(2 ** 20).fill(0.1), 'k'] },
      outputs: { c: { index: 'i' } },
      loops: { i: 4 },
    };
    const { c } = await runNestAsync(spec, ({ a }) => a, { backend, tile });
    for (const total of c.data) expect(Math.abs(total / (2 ** 20 * Math.fround(0.1)) - 1)).toBeLessThan(2e-5);
  });

  it('adds several passes into each of many cells', async () => {
    const spec = {
      inputs: { a: [wholes([2500]), 'k'] },
      outputs: { c: { index: 'i' } },
      loops: { i: 16384 },
    };
    const nest = compileNest(spec, ({ a }, { i }) => a * a + i - i, { backend, tile: { i: 64, k: 500 } });
    const { c } = await nest.runAsync();
    nest.dispose();
    expect(nest.explain()).toMatch(/passes [2-9]/);
    expect(new Set(c.data)).toEqual(new Set([spec.inputs.a[0].data.reduce((sum, a) => sum + a * a, 0)]));
  });

  it.each(['min', 'max', 'sum'])('propagates NaN through %s from any position', async (kind) => {
    const n = 70;
    const a = {
      data: Float32Array.from({ length: n * n }, (_, at) => (at % (n + 1) === 0 ? NaN : 2)),
      shape: [n, n],
    };
    const { r } = await runNestAsync(
      { inputs: { a: [a, 'i,j'] }, outputs: { r: { index: 'i', reduce: kind } } },
      ({ a }) => a,
      { backend },
    );
    expect([...r.data]).toEqual(Array(n).fill(NaN));
  });

  it.each([
    ['sum', 0],
    ['product', 1],
    ['min', Infinity],
    ['max', -Infinity],
  ])('gives the identity for an empty %s', async (kind, identity) => {
    expect(await reduce(floats(), kind)).toBe(identity);
  });

  it('sums along a diagonal', async () => {
    const ones = { data: new Float32Array(16).fill(1), shape: [2, 2, 2, 2] };
    const { r } = await runNestAsync(
      { inputs: { x: [ones, 'a,b,a,b'] }, outputs: { r: { index: '' } } },
      ({ x }) => x,
      { backend },
    );
    expect(r.data[0]).toBe(4);
  });

  it('does not wrap partial sums of narrow integers', async () => {
    expect(await reduce(new Uint16Array(9).fill(65535), 'sum', { precision: 'f32' })).toBe(589815);
  });

  it('reads every input before it writes', async () => {
    const a = floats(1, 2);
    const inputs = { a: [a, 'j'], b: [{ data: floats(1, 2, 3, 4), shape: [2, 2] }, 'i,j'] };
    await runNestAsync({ inputs, outputs: { c: { index: 'i', into: a } } }, multiply, { backend });
    expect([...a]).toEqual([5, 11]);
  });

  it('runs loops inside the callback', () =>
    expectAgreement(
      () => ({ inputs: { a: [wholes([50]), 'i'], b: [wholes([9]), 'j'] }, outputs: { c: { index: 'i,j' } } }),
      ({ a, b }) => {
        let [older, newer] = [a, b];
        for (let trip = 0; trip < 500; trip++)
          [older, newer] = [newer, Math.abs(newer) - older + (trip < 3 ? trip : 0)];
        return newer;
      },
    ));
});
