// Runs beside the installed package. It prints what the scenario named by its argument finds.
const { openSync } = require('node:fs');
const { devNull } = require('node:os');

const ones = (...shape) => ({ data: new Float32Array(shape.reduce((a, b) => a * b)).fill(1), shape });
const product = (n) => ({
  inputs: { a: [ones(n, n), 'i,k'], b: [ones(n, n), 'k,j'] },
  outputs: { c: { index: 'i,j' } },
});
const multiply = ({ a, b }) => a * b;

const seen = new Set();

/** The package's parts and its large dependencies that have been loaded since this was last asked. */
function newlyLoaded() {
  const pattern = /dist.node.(\w+)\.[\w-]+\.cjs$|node_modules.(acorn|javascript-lp-solver|koffi)\W/;
  const names = Object.keys(require.cache).map((path) => pattern.exec(path)?.slice(1).find(Boolean));
  return names.filter((name) => name && !seen.has(name) && seen.add(name)).sort();
}

const SCENARIOS = {
  async parts() {
    const { compileNest, runNest } = await import('nestile');
    await import('nestile/kernels');
    const steps = {
      import() {},
      tiny: () => runNest(product(2), multiply),
      large: () => runNest(product(400), multiply),
      threads: () => runNest(product(400), multiply, { threads: 2 }),
      wasm: () => runNest(product(2), multiply, { backend: 'wasm' }),
      explain: () => compileNest(product(2), multiply).explain(),
      native: () => runNest(product(2), multiply, { backend: 'native' }),
      webgpu: () => compileNest(product(2), multiply, { backend: 'webgpu' }),
    };
    return Object.fromEntries(Object.entries(steps).map(([name, step]) => (step(), [name, newlyLoaded()])));
  },

  async exports() {
    const found = {};
    for (const entry of ['nestile', 'nestile/kernels', 'nestile/plan', 'nestile/io', 'nestile/mpi']) {
      const [required, imported] = [require(entry), await import(entry)];
      found[entry] = Object.keys(required).filter((name) => required[name] === imported[name]);
    }
    return found;
  },

  /** A named backend refuses a callback that it cannot compile. */
  kernels() {
    const kernels = require('nestile/kernels');
    const [options, square] = [{ backend: 'jit' }, ones(4, 4)];
    const results = [
      kernels.dense(square, square, { activation: 'relu', ...options }),
      kernels.minPlus(square, square, options),
      kernels.einsum('ik,kj->ij', square, square, options),
      kernels.pairwiseDistances(square, square, { metric: 'cosine', ...options }),
      kernels.knn(square, square, 1, options).distances,
      kernels.nbody(ones(4, 3), ones(4), { softening: 1, ...options }),
    ];
    return results.map(({ data }) => data[0]);
  },

  noDescriptors() {
    const { compileNest } = require('nestile');
    try {
      for (;;) openSync(devNull, 'r');
    } catch {
      const nest = compileNest(product(100), multiply, { threads: 1 });
      return [nest.backend, nest.run().c.data[0], nest.plan.levels.every(({ lp }) => lp)];
    }
  },
};

Promise.resolve(SCENARIOS[process.argv[2]]()).then((found) => console.log(JSON.stringify(found)));
