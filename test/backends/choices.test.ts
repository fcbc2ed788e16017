/** Choices that benchmarks have shown to matter. They are planned for a stated machine, and nothing runs. */
import { expect, it } from 'vitest';
import { compileCallbacks } from '../../runtime/compile/callbacks/index.ts';
import { normalise } from '../../src/ir/normalise.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { sum } from '../../src/nest/sum.ts';
import { rankingLayout } from '../../src/schedule/cpu/ranking-layout.ts';
import { scheduleNest } from '../../src/schedule/cpu/schedule.ts';
import { multiply, productSpec } from '../support/arrays.ts';

const AVX2 = {
  target: { vectorBytes: 32, registers: 16, spareRegisters: 1 },
  memories: { l1: 2 ** 15, l2: 2 ** 19, l3: 2 ** 23 },
  threads: 1,
  threadsAreALimit: false,
};

const AVX512 = {
  ...AVX2,
  target: { vectorBytes: 64, registers: 32, spareRegisters: 1 },
  memories: { l1: 3 * 2 ** 14, l2: 2 ** 20, l3: 2 ** 23 },
};

const array = (...shape) => ({ data: new Float32Array(shape.reduce((a, b) => a * b)), shape });

function scheduleOf(spec, machine = AVX2, fn = multiply) {
  const nest = parseSpec(spec, 'f32');
  const { body } = compileCallbacks(nest, fn);
  return scheduleNest(normalise(nest, body), body.key, machine);
}

const product = (m, n, k, machine) => scheduleOf(productSpec(array(m, k), array(k, n)), machine);

const depthOf = ({ nest, blocking }) => blocking.block[nest.reduced[0]];

it.each([AVX2, AVX512])('packs nothing that a sum of short rows reads once', (machine) => {
  const strategyOf = (a, b, index) =>
    scheduleOf({ inputs: { a: [a, 'i,j'], b: [b, 'i,j'] }, outputs: { y: { index } } }, machine).strategy;
  for (const width of [2, 3, 4, 5, 6, 7, 8]) {
    const [a, weights] = [
      array(100_000, width),
      { ...array(100_000), shape: [100_000, width], stride: [1, 0] },
    ];
    expect(strategyOf(a, weights, 'i').packs.some(Boolean), `rows of ${width}`).toBe(false);
  }
});

it('transposes a matrix in registers, unless its rows are whole pages apart', () => {
  const strategyOf = (n) =>
    scheduleOf({ inputs: { a: [array(n, n), 'j,i'] }, outputs: { y: { index: 'i,j' } } }, AVX2, ({ a }) => a)
      .strategy;
  expect(strategyOf(600)).toMatchObject({ rows: 8, columns: 1, packs: [undefined, undefined] });
  expect(strategyOf(1024).packs[0]).toBeDefined();
});

it('gives the lanes to the channels of a small strided image, and to the rows of a large one', () => {
  const vectorLoopFor = (side) => {
    const { nest, strategy } = scheduleOf({
      inputs: {
        a: [array(256, side, side), 'c,2*h+r-1,2*w+s-1', { pad: 0 }],
        b: [array(256, 3, 3), 'c,r,s'],
      },
      outputs: { y: { index: 'c,h,w' } },
      loops: { h: side / 2, w: side / 2 },
    });
    return nest.names[strategy.vectorLoop];
  };
  expect([14, 128].map(vectorLoopFor)).toEqual(['c', 'w']);
});

it('keeps a register spare for a product, and none for a depthwise layer', () => {
  expect(product(1024, 1024, 1024).strategy).toMatchObject({ rows: 6, columns: 2 });
  const depthwise = scheduleOf({
    inputs: { a: [array(16, 16, 384), 'h+r,w+s,c'], b: [array(3, 3, 384), 'r,s,c'] },
    outputs: { y: { index: 'h,w,c' } },
    loops: { h: 14, w: 14, c: 384, r: 3, s: 3 },
  });
  expect(depthwise.strategy).toMatchObject({ rows: 7, columns: 2 });
});

it('packs a large matrix for a few rows without giving up the best register tile', () => {
  const { rows, columns, packs } = product(64, 2048, 2048).strategy;
  expect([rows, columns, packs.map(Boolean)]).toEqual([6, 2, [false, true, false]]);
});

it.each([AVX2, AVX512])(
  'cuts a reduction to the rows that the processor follows in main memory, and that the kernel prefetches in L3',
  (machine) => {
    const inL3 = product(24, 3136, 144, machine);
    expect([depthOf(inL3), inL3.strategy.prefetches]).toMatchObject([36, [{ operand: 1 }]]);
    expect(depthOf(product(8, 3000, 3000, machine))).toBeLessThanOrEqual(12);
  },
);

it('also cuts it short where a tile takes a single line from each row in L3', () => {
  expect(depthOf(product(7, 2000, 1500))).toBeLessThanOrEqual(12);
});

it('keeps the vectors along weights that are laid out in panels, for few pixels', () => {
  const spec = {
    inputs: { a: [array(1024, 49), 'c,p'], b: [array(16, 1024, 64), 'g,c,k'] },
    outputs: { y: { index: 'g,k,p' } },
  };
  const { rows, columns, packs } = scheduleOf(spec, AVX512).strategy;
  expect([rows, columns, packs[1]]).toEqual([6, 4, undefined]);
});

it('converts an input once, as it packs it, and not at each use', () => {
  const bytes = { data: new Uint8Array(512 * 512), shape: [512, 512] };
  const packsRows = (a) => Boolean(scheduleOf(productSpec(a, array(512, 512))).strategy.packs[0]);
  expect([bytes, array(512, 512)].map(packsRows)).toEqual([true, false]);
});

it.each([AVX2, AVX512])(
  'gives each query a lane, and so one ranking, in a search among many points',
  (machine) => {
    const spec = {
      inputs: { q: [array(1000, 64), 'i,:'], p: [array(10_000, 64), 'j,:'] },
      outputs: { nearest: { index: 'i', reduce: { smallest: 10 } } },
    };
    const distance = ({ q, p }) => q.reduce((total, x, d) => total + (x - p[d]) ** 2, 0);
    const { nest, strategy } = scheduleOf(spec, machine, distance);
    expect(nest.names[strategy.vectorLoop]).toBe('i');
  },
);

it.each([AVX2, AVX512])(
  'ranks many cells of few terms by a network, and one long row in a pool',
  (machine) => {
    const kindFor = (cells, terms) => {
      const spec = {
        inputs: { x: [array(cells, terms), 'i,j'] },
        outputs: { y: { index: 'i', reduce: { smallest: 100 } } },
      };
      const { nest, strategy } = scheduleOf(spec, machine, ({ x }) => x);
      return rankingLayout(nest.outputs[0], strategy).kind;
    };
    expect([kindFor(4000, 500), kindFor(2, 1_000_000)]).toEqual(['network', 'pool']);
  },
);

it.each([AVX2, AVX512])('tiles pairs for many queries, and reads the rows in place for one', (machine) => {
  const strategyFor = (queries) =>
    scheduleOf(
      {
        inputs: { q: [array(queries, 384), 'i,:'], p: [array(10_000, 384), 'j,:'], sum },
        outputs: { nearest: { index: 'i', reduce: { largest: 100 } } },
      },
      machine,
      ({ q, p, sum }) => sum(q, (x, d) => x * p[d]),
    ).strategy;
  const [one, many] = [1, 256].map(strategyFor);
  expect([one.sumsAlongRows, one.unroll, one.packs.some(Boolean)]).toEqual([true, 4, false]);
  expect(many.sumsAlongRows).toBe(false);
  expect(many.unroll * many.columns).toBeGreaterThanOrEqual(12);
});

it.each([
  [1, 1_000_000],
  [1, 5_000_000],
  [4, 5_000_000],
])('runs along the rows of a softmax of %i × %i, in long blocks', (rows, length) => {
  const { fused, blocking } = scheduleOf(
    {
      inputs: { x: [array(rows, length), 'i,:'], sum },
      outputs: { y: { index: 'i,j' } },
      loops: { j: length },
    },
    AVX2,
    ({ x, sum }, { j }) => {
      const peak = x.reduce((a, b) => Math.max(a, b));
      return Math.exp(x[j] - peak) * (1 / sum(x, (value) => Math.exp(value - peak)));
    },
  );
  expect(fused.strategies[0].sumsAlongRows).toBe(true);
  expect(Math.max(...blocking.block)).toBeGreaterThan(10_000);
});

it('fills whole vectors across a short axis, and packs nothing that it reads once', () => {
  const rowSums = (x) =>
    scheduleOf({ inputs: { x: [x, 'i,c'] }, outputs: { y: { index: 'i' } } }, AVX2, ({ x }) => x);
  const vectorLoopOf = ({ nest, strategy }) => [
    nest.names[strategy.vectorLoop],
    strategy.packs.some(Boolean),
  ];
  expect(vectorLoopOf(rowSums(array(100_000, 3)))).toEqual(['i', false]);
  const stepped = { ...array(512, 1024), shape: [512, 512], stride: [1024, 2] };
  expect(vectorLoopOf(rowSums(stepped))).toEqual(['c', false]);
  const blur = {
    inputs: { a: [array(64, 64, 4), 'h+r-1,w+s-1,c', { pad: 0 }], b: [array(3, 3), 'r,s'] },
    outputs: { y: { index: 'h,w,c' } },
    loops: { h: 64, w: 64 },
  };
  expect(vectorLoopOf(scheduleOf(blur))[0]).toBe('w*c');
});

it('copies a strided window once, and not for each tap', () => {
  const { strategy } = scheduleOf({
    inputs: { a: [array(100_000), '2*i+r-3', { pad: 0 }], b: [array(7), 'r'] },
    outputs: { y: { index: 'i' } },
    loops: { i: 50_000 },
  });
  expect(strategy.packs[0]).toMatchObject({ axes: { length: 1 }, residues: 2 });
});

it('interleaves the cells of a long body, and not those of a tile that fills the registers', () => {
  const matrices = productSpec(array(512, 512), array(512, 512));
  const pairs = { inputs: { a: [array(4096), 'i'], b: [array(4096), 'j'] }, outputs: { y: { index: 'i' } } };
  const interleaves = (spec, fn) => scheduleOf(spec, AVX512, fn).strategy.interleaved;
  for (const spec of [matrices, pairs]) {
    expect(interleaves(spec, ({ a, b }) => Math.tanh(a * b))).toBe(true);
    expect(interleaves(spec, ({ a, b }) => Math.abs(a - b) * a)).toBe(false);
  }
  expect(interleaves(matrices, ({ a, b }) => a * Math.exp(b))).toBe(false);
});

const contraction = (subscripts, sizes, machine) => {
  const [a, b, y] = subscripts.split(/,|->/).map((term) => [...term]);
  const input = (labels) => [array(...labels.map((label) => sizes[label])), labels.join()];
  return scheduleOf({ inputs: { a: input(a), b: input(b) }, outputs: { y: { index: y.join() } } }, machine);
};

it('gives each thread one stretch of a dense result, whatever the classes of its sizes', () => {
  const sizes = { a: 24, b: 20, c: 20, d: 24, e: 20, f: 20, g: 24 };
  const { nest, parts } = contraction('bged,cafg->fedcba', sizes, { ...AVX512, threads: 2 });
  expect(nest.names[parts.indexOf(2)]).toBe('f');
});

it('does not pack an input again for each block of a reduction that threads share', () => {
  const a = { ...array(657, 7028), shape: [657, 1757], stride: [7028, 4] };
  const spec = { inputs: { a: [a, 'j,k'], b: [array(16, 1757), 'i,k'] }, outputs: { y: { index: 'k' } } };
  const { nest, strategy, blocking } = scheduleOf(spec, { ...AVX2, threads: 2 }, ({ a, b }) =>
    a > b ? 1 : 0,
  );
  expect([strategy.merges, blocking.block[nest.names.indexOf('i')]]).toEqual([true, 16]);
});

it('keeps the vectors along a result whose lines a scatter would come back to', () => {
  const { nest, strategy } = contraction('aebd,ce->dcba', { a: 96, b: 84, c: 24, d: 96, e: 96 }, AVX512);
  expect(nest.names[strategy.vectorLoop]).toBe('a');
});

it('prefetches narrow weights that stream from memory: along long runs, and across short ones', () => {
  const along = (Type, shape, index) => {
    const weights = { data: new Type(shape[0] * shape[1]), shape };
    const inputs = { a: [weights, index], b: [array(shape[index === 'i,k' ? 1 : 0]), 'k'] };
    const { nest, strategy } = scheduleOf({ inputs, outputs: { y: { index: 'i' } } }, AVX512);
    return strategy.prefetches.map(({ loop }) => nest.names[loop]);
  };
  expect(along(Int8Array, [1024, 16384], 'i,k')).toEqual(['k']);
  expect(along(Int8Array, [1024, 16384], 'k,i')).toEqual(['i']);
  expect(along(Int8Array, [16384, 1024], 'k,i')).toEqual(['k']);
  expect(along(Int8Array, [1024, 1024], 'i,k')).toEqual([]);
  expect(along(Float32Array, [1024, 16384], 'i,k')).toEqual([]);
});

it.each([
  [8, AVX2],
  [8, AVX512],
  [14, AVX512],
  [16, AVX512],
])('does not pack rows of %i that one query reads once', (length, machine) => {
  const inputs = { q: [array(length), ':'], p: [array(500_000, length), 'j,:'], sum };
  const dot = ({ q, p, sum }) => sum(p, (x, d) => x * q[d]);
  const { strategy } = scheduleOf({ inputs, outputs: { y: { index: '', reduce: 'argmax' } } }, machine, dot);
  expect(strategy.packs.some(Boolean)).toBe(false);
  // Rows of 8 are shuffled apart, which is slow enough to need it.
  expect(strategy.prefetches).toHaveLength(length === 8 ? 1 : 0);
});

it.each([2, 3])('reads strided rows of %i in the order of memory', (length) => {
  const a = { ...array(28e5), shape: [1e5, length], stride: [28, 4] };
  const { strategy } = scheduleOf(
    { inputs: { a: [a, 'i,j'] }, outputs: { y: { index: 'i' } } },
    AVX2,
    ({ a }) => a,
  );
  expect(strategy).toMatchObject({ jam: length, packs: [undefined, undefined] });
});

it('prefetches where a reduction that streams from afar jumps between short runs', () => {
  const along = (...shape) => {
    const spec = { inputs: { a: [array(...shape), 'i,j,k'] }, outputs: { y: { index: 'j', reduce: 'min' } } };
    const { nest, strategy } = scheduleOf(spec, AVX2, ({ a }) => Math.max(2 * a - 1, 0));
    return strategy.prefetches.map(({ loop }) => nest.names[loop]);
  };
  expect(along(128, 475, 144)).toEqual(['i']);
  expect(along(16, 100, 144)).toEqual([]);
  expect(along(2, 100, 40_000)).toEqual([]);
});

it('prefetches the next block where a tile crosses rows that share a page', () => {
  const prefetchesFor = (width) => {
    const spec = { inputs: { a: [array(4e6 / width, width), 'i,k'] }, outputs: { y: { index: 'k' } } };
    const { nest, strategy } = scheduleOf(spec, AVX2, ({ a }) => Math.exp(a));
    return strategy.prefetches.map(({ loop, ahead }) => [nest.names[loop], ahead]);
  };
  expect([320, 40_000].map(prefetchesFor)).toEqual([[['i', 'block']], []]);
});

it("packs a filter in panels if its own run is not the kernel's innermost loop", () => {
  const { strategy } = scheduleOf({
    inputs: { a: [array(4, 64, 64, 64), 'n,c,h+r-1,w+s-1', { pad: 0 }], b: [array(64, 64, 3, 3), 'c,k,r,s'] },
    outputs: { y: { index: 'n,k,h,w' } },
    loops: { h: 64, w: 64 },
  });
  expect(strategy.packs[1].panel).toBeGreaterThan(1);
});

it('prefetches as it packs only a large matrix, whose rows the blocks cut', () => {
  expect([512, 2048].map((side) => product(64, side, side).strategy.prefetchingPacks)).toEqual([[], [1]]);
});

it('prefetches results only when L3 cannot hold them', () => {
  const prefetches = (side) => product(side, side, 16).strategy.prefetchesResults;
  expect([1024, 2048].map(prefetches)).toEqual([false, true]);
});

it.each([1, -1])('puts the vectors of a total along rows whose stride is %i', (step) => {
  const b = { ...array(2000, 3000), stride: [3000, step], offset: step < 0 ? 2999 : 0 };
  const { nest, strategy } = scheduleOf({
    inputs: { a: [array(2000), 'i'], b: [b, 'i,j'] },
    outputs: { y: { index: '' } },
  });
  expect([nest.bounds[strategy.vectorLoop], strategy.packs.some(Boolean)]).toEqual([3000, false]);
});
