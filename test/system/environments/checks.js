// A user's program, run in every environment. `findings` in support.ts has what it should return.
import { compileNest, detectMachine, NestError, runNest, toArray, zeros } from 'nestile';
import { dense, knn, matmulAsync, nbody, pairwiseDistances } from 'nestile/kernels';
import { NestError as PlanError, solveTiling } from 'nestile/plan';

const spec = {
  inputs: { x: [[-4, 9, 0], 'i'], all: [[-4, 9, 0], ':'], twice: (t) => 2 * Math.abs(t) },
  outputs: { y: { index: 'i' } },
};

function outcomeOf(callback) {
  const nest = compileNest(spec, callback);
  return [nest.fallback === undefined ? 'compiled' : 'called', toArray(nest.run().y)];
}

// No tool renames a parameter in a string. The shadow calls the real function, and differs from it only at 0.
const shadow = { abs: (t) => (t === 0 ? 7 : Math.abs(t)) };
const shadowed = (source) => new Function('Math', `'use strict'; return ${source};`)(shadow);

export async function check() {
  const points = [
    [0, 0, 0],
    [3, 4, 0],
    [6, 8, 0],
  ];
  const far = points.map((point) => point.map((value) => value * 2 ** 600));
  // A named backend refuses what it cannot compile.
  const compiled = { backend: 'wasm' };
  const gain = far.length;
  const ones = zeros([300, 300], 'float32');
  ones.data.fill(1);
  const product = { inputs: { a: [ones, 'i,k'], b: [ones, 'k,j'] }, outputs: { c: { index: 'i,j' } } };
  const threaded = compileNest(product, ({ a, b }) => a * b, { threads: 2, ...compiled });
  const tiling = {
    loops: { i: 999, j: 999, k: 999 },
    arrays: { C: ['i', 'j'], A: ['i', 'k'], B: ['k', 'j'] },
    M: 100,
  };
  const sumOf = ({ data }) => data.reduce((total, value) => total + value, 0);
  return {
    math: outcomeOf(({ x }) => (x > 0 ? Math.sqrt(x) : Math.max(x, -1))),
    helper: outcomeOf(({ x, twice }) => twice(x)),
    row: outcomeOf(({ all }) => all.reduce((sum, x) => sum + Math.abs(x), 0)),
    shadowed: [
      '({ x }) => Math.abs(x)',
      '({ x }) => [x].reduce((_, t) => Math.abs(t), 0)',
      '({ all }, { i }) => all.reduce((sum, t, d) => sum + (d === i) * Math.abs(t), 0)',
    ].map((source) => outcomeOf(shadowed(source))[1]),
    knn: toArray(knn([3, 3, 0], points, 2, compiled).distances.hi(1)),
    careful: pairwiseDistances(far, far, compiled).get(0, 2) / 2 ** 600,
    layer: toArray(dense([-1, 1, 0], points, { activation: (t) => Math.min(t, 1.5), ...compiled })),
    gravity: nbody(
      [
        [0, 0, 0],
        [2, 0, 0],
      ],
      [1, 8],
      compiled,
    ).get(0, 0),
    products: [
      (await threaded.runAsync()).c,
      threaded.run().c,
      await matmulAsync(ones, ones),
      runNest(product, ({ a, b }) => a * b, { backend: 'js' }).c,
    ].map(sumOf),
    exponent: solveTiling(tiling).exponent,
    sharesErrors: NestError === PlanError,
    host: {
      backend: compileNest(spec, ({ x }) => x).backend,
      threads: threaded.plan.threads,
      captured: outcomeOf(({ x }) => gain * x).join(),
    },
    hasWasm: detectMachine().backends.includes('wasm'),
  };
}
