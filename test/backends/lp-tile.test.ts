/** The tile that runs is the LP's. */
import solver from 'javascript-lp-solver';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { filled, listOf, multiply, productSpec, randomIntegers } from '../support/arrays.ts';
import { randomNest } from '../support/random-nest.ts';

const CACHE = { l1: 2 ** 15, l2: 2 ** 19, l3: 2 ** 23 };
const realSolve = solver.Solve.bind(solver);

/** The library with nothing remembered. */
function fresh() {
  vi.resetModules();
  return import('../../runtime/index.ts');
}

/** Planning reads no element, so these may stay untouched. */
const blank = (...shape) => ({ data: new Float32Array(shape[0] * shape[1]), shape });
const product = (m, n, k) => productSpec(blank(m, k), blank(k, n));

afterEach(() => vi.restoreAllMocks());

describe('with the solver replaced', () => {
  /** Visits a product's iterations, with the solver told that the side along k, its second variable, is this many granules. */
  async function visit(granules) {
    const { compileNest } = await fresh();
    vi.spyOn(solver, 'Solve').mockImplementation((model, precision) => {
      if ('x3' in model.variables) {
        model.constraints.dictated = { equal: Math.log(granules) };
        model.variables.x1.dictated = 1;
      }
      return realSolve(model, precision);
    });
    const calls = [];
    const inputs = { a: [blank(48, 48), 'i,k'], b: [blank(48, 48), 'k,j'], c: [blank(48, 48), 'i,j'] };
    const nest = compileNest({ inputs }, (_, { i, j, k }) => void calls.push([i, j, k]), { M: 800 });
    nest.run();
    return { calls, level: nest.plan.levels.at(-1) };
  }

  const runsTileByTile = (calls, { i, j, k }) => {
    const tiles = calls.map((at) => [i, j, k].map((size, loop) => Math.floor(at[loop] / size)).join());
    return tiles.filter((tile, call) => tile !== tiles[call - 1]).length === new Set(tiles).size;
  };

  it('a visitor is called in the tiles of its answer', async () => {
    const [short, long] = [await visit(1), await visit(6)];
    expect(long.level.lp.tile.k).toBe(6 * short.level.lp.tile.k);
    for (const { calls, level } of [short, long]) {
      expect(Math.abs(Math.log2(level.tile.k / level.lp.tile.k))).toBeLessThanOrEqual(1);
      expect(runsTileByTile(calls, level.tile)).toBe(true);
    }
    expect(runsTileByTile(long.calls, short.level.tile)).toBe(false);
    expect(runsTileByTile(short.calls, long.level.tile)).toBe(false);
  });

  it.each([
    ['finds no answer', () => ({ feasible: false, result: 0 })],
    ['throws', () => expect.unreachable()],
  ])('results are right if it %s, and explain() says so', async (_, failure) => {
    const { compileNest, runUntiled } = await fresh();
    vi.spyOn(solver, 'Solve').mockImplementation(failure);
    const spec = productSpec(randomIntegers([50, 70], 1), randomIntegers([70, 60], 2));
    const nest = compileNest(spec, multiply, { backend: 'wasm', M: 500 });
    expect(listOf(nest.run().c)).toEqual(listOf(runUntiled(spec, multiply).c));
    expect(nest.explain()).toMatch(/The LP solver failed/);
    const { lp, footprint, traffic, lowerBound } = nest.plan.levels.at(-1);
    expect(lp).toEqual({ tile: {}, exponent: NaN });
    expect(footprint).toBeLessThanOrEqual(500);
    expect(traffic).toBeGreaterThanOrEqual(lowerBound);
    expect(compileNest(spec, multiply, { backend: 'webgpu', M: 500 }).explain()).toMatch(
      /The LP solver failed/,
    );
  });
});

it("keeps each side of every block within a factor of 2 of the LP's", async () => {
  const { compileNest } = await fresh();
  const plans = [
    ...Array.from({ length: 40 }, (_, seed) => {
      const { spec, fn } = randomNest(seed, { empty: false });
      const memory = seed % 2 ? { M: 300 } : { cache: { l1: 1024, l2: 4096, l3: 16384 } };
      return compileNest(spec, fn, { backend: 'js', ...memory }).plan;
    }),
    ...['wasm', 'webgpu', 'gpu.js'].map(
      (backend) => compileNest(product(900, 700, 1100), multiply, { backend }).plan,
    ),
  ];
  for (const { name, tile, lp, capacity } of plans.flatMap(({ levels }) => levels)) {
    expect(capacity ** lp.exponent / Object.values(lp.tile).reduce((a, b) => a * b, 1)).toBeCloseTo(1, 6);
    if (name === 'registers') continue;
    for (const loop in tile) expect(Math.abs(Math.log2(tile[loop] / lp.tile[loop]))).toBeLessThanOrEqual(1);
  }
});

it.each([2 ** 18, 2 ** 19, 2 ** 20, 2 ** 21])(
  'brings large products into an L2 of %i bytes within 1.5× of the bound',
  async (l2) => {
    const { compileNest } = await import('../../runtime/index.ts');
    for (const n of [2048, 3000, 4096, 5000]) {
      const { levels } = compileNest(product(n, n, n), multiply, {
        backend: 'native',
        threads: 1,
        cache: { ...CACHE, l2 },
      }).plan;
      const { traffic, lowerBound } = levels.find(({ name }) => name === 'L2');
      expect(traffic / lowerBound).toBeLessThan(1.5);
    }
  },
);

describe('a new size', () => {
  const options = { backend: 'wasm', threads: 1, cache: CACHE };

  it('needs no new kernel, and seldom the solver', async () => {
    const { compileNest } = await fresh();
    const solve = vi.spyOn(solver, 'Solve');
    const sourceFor = (m) => compileNest(product(m, 512, 512), multiply, options).source;
    const first = sourceFor(1000);
    const askedAtFirst = solve.mock.calls.length;
    for (let m = 1001; m < 2000; m += 10) expect(sourceFor(m)).toBe(first);
    expect(askedAtFirst).toBeGreaterThan(0);
    expect(solve.mock.calls.length).toBeLessThan(3 * askedAtFirst);
  });

  it('is planned alike whatever came before it', async () => {
    const sizes = [290, 300, 310, 450, 460, 700, 1500, 1510];
    const plansIn = async (order) => {
      const { compileNest } = await fresh();
      return new Map(order.map((n) => [n, compileNest(product(n, 2000 - n, n), multiply, options).plan]));
    };
    expect(await plansIn(sizes)).toEqual(await plansIn(sizes.toReversed()));
  });

  it("adds to the work by which 'auto' chooses, but one large call does not compile a small one", async () => {
    const { runNest } = await fresh();
    vi.stubEnv('NESTILE_DEBUG', '1');
    const write = vi.spyOn(process.stderr, 'write').mockImplementation(() => true);
    const backendFor = (m) => {
      runNest(productSpec(filled([m, 16], 1), filled([16, 16], 1)), multiply);
      return write.mock.calls.map(([text]) => /^== nestile: (\w+) code/.exec(text)?.[1]).findLast(Boolean);
    };
    // Each of these is a fortieth of the work that repays compiling, which then takes some calls more.
    const backends = Array.from({ length: 100 }, (_, i) => backendFor(22 + (i % 10)));
    expect([...new Set(backends)]).toEqual(['js', 'jit']);
    expect(backendFor(1)).toBe('js');
    vi.unstubAllEnvs();
  });
});
