/** What the planner fuses, and what it says of that. `fused-at-any-cost.test.ts` checks the results. */
import { expect, it } from 'vitest';
import { compileNest, runNest, sum } from '../../runtime/index.ts';
import { product } from '../../src/nest/lists.ts';
import { MockMedium } from '../support/mock-store.ts';
import { filled, multiply, productSpec } from '../support/arrays.ts';

const OPTIONS = { backend: 'jit', threads: 1, cache: { l1: 2 ** 15, l2: 2 ** 19, l3: 2 ** 23 } };
/** Any number of rows, in the memory of one. */
const rows = (count, length) => ({
  data: new Float32Array(count + length),
  shape: [count, length],
  stride: [1, 1],
});

function attention(tokens, options, rest) {
  const inputs = {
    q: [rows(tokens, 64), 'i,:'],
    k: [rows(tokens, 64), 'j,:'],
    v: [rows(tokens, 64), 'j,e'],
    sum,
  };
  return compileNest(
    { inputs, outputs: { y: { index: 'i,e', reduce: 'softmax' } }, ...rest },
    ({ q, k, v, sum }) => [sum(q, (x, d) => x * k[d]), v],
    { ...OPTIONS, ...options },
  );
}

const loopsOfBlocks = ({ plan }) => plan.computed.map((sides) => Object.keys(sides).sort().join());

it("keeps an attention's scores in blocks that fit L2, however many tokens there are", () => {
  for (const tokens of [512, 100_000]) {
    const nest = attention(tokens, {}, { where: 'j <= i' });
    expect(loopsOfBlocks(nest)).toEqual(['i,j', 'i', 'i,j', 'i', 'e,i']);
    const { footprint, capacity, tile } = nest.plan.levels.find(({ name }) => name === 'L2');
    expect(tile.e).toBe(64);
    expect(footprint).toBeGreaterThan(
      product(Object.values(nest.plan.computed[0])) + 64 * (2 * tile.i + 2 * tile.j),
    );
    expect(footprint).toBeLessThanOrEqual(capacity);
    expect(nest.explain()).toMatch(/computed blocks +\[[ij]=\d+ [ij]=\d+\], \[i=\d+\]/);
  }
});

it.each([2000, 20_000])('counts the computed blocks against an M of %i', (M) => {
  const { levels, computed } = attention(1000, { M, cache: undefined }).plan;
  expect(computed.length).toBeGreaterThan(0);
  for (const { lowerBound, traffic } of levels) expect(lowerBound).toBeLessThanOrEqual(traffic);
  expect(levels.at(-1).footprint).toBeLessThanOrEqual(M);
});

it('does not split a loop among threads that would each compute the same block', () => {
  const spec = productSpec(filled([24, 3000], 1), filled([3000, 64], 1));
  const { plan } = compileNest(spec, ({ a, b }) => Math.tanh(Math.exp(a)) * b, {
    ...OPTIONS,
    threads: 2,
  });
  expect([plan.threads, plan.split.j, plan.computed.length]).toEqual([2, 1, 1]);
});

it.each([
  ['a product', multiply, []],
  ['a cheap function of one factor', ({ a, b }) => Math.abs(a) * b, []],
  ['a costly function of both', ({ a, b }) => Math.exp(a * b), []],
  ['a costly function of one', ({ a, b }) => Math.exp(a) * b, ['i,k']],
  ['one of each', ({ a, b }) => Math.exp(a) * Math.tanh(b), ['i,k', 'j,k']],
  ['a costly test', ({ a, b }) => (Math.exp(a) > 2 ? b : 0), ['i,k']],
])('computes the right blocks for %s', (_, fn, blocks) => {
  const nest = compileNest(productSpec(filled([300, 300], 1), filled([300, 300], 1)), fn, OPTIONS);
  expect(loopsOfBlocks(nest).sort()).toEqual(blocks);
});

it('computes nothing ahead without cache blocking', () =>
  expect(attention(100, { tile: false }).plan.computed).toEqual([]));

it('shares no term with a sum over a row of which a block has only a part', () => {
  const x = { data: Float32Array.from({ length: 400 }, (_, i) => (i % 200 < 100 ? 0 : 1)), shape: [2, 200] };
  const spec = {
    inputs: { x: [new MockMedium().store(x), 'i,:'] },
    outputs: { y: { index: 'i,j' } },
    loops: { j: 200 },
  };
  const overFirstHalf = ({ x }, { j }) => {
    let total = 0;
    for (let d = 0; d < 100; d++) total += Math.exp(x[d]);
    return Math.exp(x[j]) / total;
  };
  const { y } = runNest(spec, overFirstHalf, { backend: 'jit', block: { j: 100 } });
  expect([y.get(1, 0), y.get(1, 199)]).toEqual([expect.closeTo(0.01, 7), expect.closeTo(Math.E / 100, 7)]);
});
