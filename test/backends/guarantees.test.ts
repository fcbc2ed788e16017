import ndarray from 'ndarray';
import { expect, it } from 'vitest';
import { compileNest, runNest, runNestAsync, runUntiled, zeros } from '../../runtime/index.ts';
import { LIMITS } from '../../src/nest/limits.ts';
import { filled, listOf, multiply, productSpec, randomIntegers } from '../support/arrays.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { seededRandom } from '../support/random.ts';

const total = (x, reduce = 'sum') => [
  { inputs: { x: [x, 'i'] }, outputs: { y: { index: '', reduce } } },
  ({ x }) => x,
];
const outOfBounds = expect.objectContaining({ name: 'NestError', code: 'OUT_OF_BOUNDS' });

describeOnEachBackend('Guarantees', ({ backend, eachRun }) => {
  it('sums 100,000 ones on several threads, every time', () => {
    const nest = compileNest(...total(new Float32Array(100_000).fill(1)), { backend, threads: 7 });
    for (let run = 0; run < 100; run++) expect(nest.run().y.data[0]).toBe(100_000);
  });

  it('keeps the error of a long f32 sum small', () => {
    const tenths = new Float32Array(2 ** 23).fill(0.1);
    eachRun(
      () => total(tenths),
      ({ y }) => expect(Math.abs(y.data[0] / (2 ** 23 * tenths[0]) - 1)).toBeLessThan(2e-5),
    );
  });

  it('runs the longest chain of operations that it accepts, in a body and in finish', () => {
    const negations = 'y = -y * x;'.repeat(LIMITS.bodyDepth / 2 - 5);
    const body = new Function('{ x }', `let y = x; ${negations} return y;`);
    const finish = new Function('x', `let y = x; ${negations} return y;`);
    const spec = { inputs: { x: [Float32Array.of(1), 'i'] }, outputs: { y: { index: '', finish } } };
    expect(listOf(runNest(spec, body, { backend }).y)).toEqual(listOf(runUntiled(spec, body).y));
  });

  it.each([29, 40, 48])('stores a result whose vectors lie across its %i rows', (rows) => {
    // Both inputs run along i, so the lanes do, while the results run along j.
    const inputs = {
      a: [randomIntegers([300, rows], 1), 'k,i'],
      b: [randomIntegers([300, 3, rows], 2), 'k,j,i'],
    };
    const outputs = { sum: { index: 'i,j', finish: (x) => x + 1 }, best: { index: 'i,j', reduce: 'argmax' } };
    const call = [{ inputs, outputs }, ({ a, b }) => ({ sum: a * b, best: a - b })];
    const lists = ({ sum, best }) => [sum, best].map(listOf);
    expect(compileNest(...call, { backend }).plan.vectorLoop).toBe(backend === 'js' ? undefined : 'i');
    eachRun(
      () => call,
      (results) => expect(lists(results)).toEqual(lists(runUntiled(...call))),
    );
  });

  it('gives the same bits for the same call', () => {
    const random = seededRandom(5);
    const nest = compileNest(...total(Float32Array.from({ length: 100_000 }, () => random.next() - 0.5)), {
      backend,
      threads: 7,
    });
    expect(new Set(Array.from({ length: 30 }, () => nest.run().y.data[0])).size).toBe(1);
  });

  it.each(['max', 'min'])('propagates a NaN through %s from every lane', (reduce) => {
    for (let lane = 0; lane < 35; lane++) {
      eachRun(
        () => total(new Float32Array(35).fill(2).with(lane, NaN), reduce),
        ({ y }) => expect(y.data[0]).toBeNaN(),
      );
    }
  });

  it('leaves the gaps of a strided float64 view untouched', () => {
    const build = () => [
      productSpec(filled([2, 2], 1), filled([2, 2], 1), { into: filled([2, 4], 7, Float64Array).step(1, 2) }),
      multiply,
    ];
    eachRun(build, ({ c }, spec) => {
      expect(c).toBe(spec.outputs.c.into);
      expect([...c.data]).toEqual([2, 7, 2, 7, 2, 7, 2, 7]);
    });
  });

  it.each([Float32Array, Float64Array])('converts from %o as a typed-array store does', (Real) => {
    const ordinary = [
      0.5,
      1.5,
      2.5,
      -0.5,
      -1,
      127.9,
      128,
      254.5,
      255.5,
      256,
      -129,
      65535.5,
      65536,
      -32769,
      2 ** 31 - 128,
      -(2 ** 31) + 128,
    ];
    const extreme = [
      NaN,
      Infinity,
      -Infinity,
      2 ** 31,
      -(2 ** 31),
      2 ** 32 + 512,
      -(2 ** 40) - 2 ** 20,
      2 ** 63,
      1e30,
      1e300,
      1e-50,
    ];
    const x = Real.from([...ordinary, ...extreme, ...ordinary]);
    const types = [
      Int8Array,
      Uint8Array,
      Uint8ClampedArray,
      Int16Array,
      Uint16Array,
      Int32Array,
      Uint32Array,
      Float32Array,
      Float64Array,
    ];
    const outputs = { ...types.map((Type) => ({ index: 'i', into: new Type(x.length) })) };
    const results = runNest(
      { inputs: { x: [x, 'i'] }, outputs },
      ({ x }) => ({ 0: x, 1: x, 2: x, 3: x, 4: x, 5: x, 6: x, 7: x, 8: x }),
      {
        backend,
        precision: Real === Float32Array ? 'f32' : 'f64',
      },
    );
    expect(Object.values(results)).toEqual(types.map((Type) => Type.from(x)));
  });

  it('fills interleaved views of one buffer', () => {
    const build = () => {
      const data = new Float32Array(40);
      const half = (offset) => ({ index: 'i', into: ndarray(data, [20], [2], offset) });
      return [{ outputs: { even: half(0), odd: half(1) } }, (_, { i }) => ({ even: 2 * i, odd: 2 * i + 1 })];
    };
    eachRun(build, ({ even }) => expect([...even.data]).toEqual([...Array(40).keys()]));
  });

  it('keeps positions exact past 2^24 in an f32 nest', () => {
    const length = 2 ** 24 + 4;
    const x = new Float32Array(length);
    x[length - 1] = 1;
    const spec = {
      inputs: { x: [x, 'i'] },
      outputs: { last: { index: '', reduce: 'argmax' }, hits: { index: '' } },
    };
    const { last, hits } = runNest(spec, ({ x }, { i }) => ({ last: x, hits: i === 16777217 }), { backend });
    expect([last.data[0], hits.data[0]]).toEqual([length - 1, 1]);
  });

  it('agrees with the reference across real cache blocks, for ordinary and shared arrays', () => {
    const [a, b] = [randomIntegers([150, 1100], 1), randomIntegers([1100, 301], 2)];
    const shared = zeros(b.shape, 'float32');
    shared.data.set(b.data);
    const rows = [0, 77, 149];
    const expected = rows.map((row) => listOf(runUntiled(productSpec(a.lo(row).hi(1), b), multiply).c)[0]);
    for (const right of [b, shared]) {
      eachRun(
        () => [productSpec(a, right), multiply],
        ({ c }) => expect(rows.map((row) => listOf(c)[row])).toEqual(expected),
      );
    }
  });

  it('refuses a detached buffer before it writes anything', () => {
    const [a, into] = [filled([8, 8], 1), filled([8, 8], 5)];
    const nest = compileNest(productSpec(a, filled([8, 8], 1), { into }), multiply, { backend });
    structuredClone(a.data.buffer, { transfer: [a.data.buffer] });
    expect(() => nest.run()).toThrow(outOfBounds);
    expect(new Set(into.data)).toEqual(new Set([5]));
  });

  it('refuses a shrunk buffer, and believes no length but the real one', () => {
    const buffer = new ArrayBuffer(400, { maxByteLength: 400 });
    const x = new Float32Array(buffer);
    const nest = compileNest(...total(x), { backend });
    buffer.resize(40);
    Object.defineProperty(x, 'length', { value: 100 });
    expect(() => nest.run()).toThrow(outOfBounds);
  });

  it("puts none of the user's text in generated code", () => {
    const spec = {
      inputs: { zebraA: [filled([4], 1), 'zebraLoop'], zebraScalar: 2 },
      outputs: { zebraOut: { index: 'zebraLoop' } },
    };
    const { source } = compileNest(
      spec,
      ({ zebraA, zebraScalar }, at) => zebraA * zebraScalar + at.zebraLoop,
      { backend },
    );
    expect(source.length).toBeGreaterThan(500);
    expect(source).not.toMatch(/zebra/);
  });

  it('replaces arrays, scalars and shapes from run to run', () => {
    const spec = { inputs: { x: [Float32Array.of(1, 2, 3), 'i'], s: 2 }, outputs: { y: { index: 'i' } } };
    const { run } = compileNest(spec, ({ x, s }) => x * s, { backend });
    const y = new Float32Array(3);
    expect(listOf(run({ s: -1 }).y)).toEqual([-1, -2, -3]);
    expect(listOf(run({ x: ndarray(Float32Array.of(0, 4, 5, 6), [3], [1], 1) }).y)).toEqual([8, 10, 12]);
    expect(listOf(run({ x: Int32Array.of(7, 8) }).y)).toEqual([14, 16]);
    expect(run({ y }).y).toBe(y);
    expect([...y]).toEqual([2, 4, 6]);
    expect(listOf(run().y)).toEqual([2, 4, 6]);
  });
});

it('does not cut a nest into slivers when one output alone is past the limit of a chunk', async () => {
  const x = randomIntegers([200, 200], 4);
  const spec = { inputs: { x: [x, 'i,j'] }, outputs: { copy: { index: 'i,j' }, sum: { index: '' } } };
  let chunks = 0;
  const options = { backend: 'wasm', cache: { l3: 2 ** 14 }, onProgress: () => chunks++ };
  const { copy, sum } = await runNestAsync(spec, ({ x }) => ({ copy: x, sum: x }), options);
  expect([copy.data, sum.data[0]]).toEqual([x.data, x.data.reduce((a, b) => a + b)]);
  expect(chunks).toBeLessThan(10);
});

it('keeps whole vectors when rows are too long for the cache', () => {
  const points = filled([40, 20_000], 1);
  const spec = { inputs: { p: [points, 'i,:'], q: [points, 'j,:'] }, outputs: { y: { index: 'i,j' } } };
  const dot = ({ p, q }) => p.reduce((total, value, d) => total + value * q[d], 0);
  const { plan, run } = compileNest(spec, dot, { backend: 'wasm', cache: { l2: 2 ** 16 }, threads: 1 });
  expect(plan.tile[plan.vectorLoop] % plan.lanes).toBe(0);
  expect(new Set(run().y.data)).toEqual(new Set([20_000]));
});
