/** Programs that need a process of their own. Each prints its outcome as JSON. */
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import * as kernels from '../../kernels/index.ts';
import { compileNest, detectMachine, runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { findCompiler } from '../../runtime/backends/native/compiler.ts';
import { range } from '../../src/nest/lists.ts';
import { filled, multiply, productSpec } from '../support/arrays.ts';

const [scenario, argument] = process.argv.slice(2);
const ones = (...shape) => filled(shape, 1);
const squareProduct = (n) => productSpec(ones(n, n), ones(n, n));

async function outcomeOf(action) {
  try {
    return await action();
  } catch ({ code, message }) {
    return `${code}: ${message}`;
  }
}

async function withFreeDescriptors(count, action) {
  const held = [];
  await outcomeOf(() => range(1e6).forEach(() => held.push(openSync(devNull, 'r'))));
  held.splice(0, count).forEach((descriptor) => closeSync(descriptor));
  const outcome = await outcomeOf(action);
  held.forEach((descriptor) => closeSync(descriptor));
  return outcome;
}

/** In MiB. */
function memoryInUse() {
  // The second collection waits for the first one's buffers to be freed.
  globalThis.gc();
  globalThis.gc();
  return process.memoryUsage().rss / 2 ** 20;
}

function everyKernelAndEntry(backend) {
  const options = { backend };
  const [square, image, window, points, masses] = [
    ones(96, 96),
    ones(1, 4, 4, 96),
    ones(8, 96, 3, 3),
    ones(64, 3),
    ones(64),
  ];
  const [thin, spec] = [ones(2, 96), productSpec(square, ones(96, 2))];
  const compiled = compileNest(spec, multiply, options);
  return {
    runNest: () => runNest(spec, multiply, options),
    'a new closure': (call) => runNest(spec, ({ a, b }) => call * Math.abs(a - b), options),
    'two threads': () => runNest(spec, multiply, { backend, threads: 2 }),
    compileNest: () => compileNest(spec, multiply, options).run(),
    run: () => compiled.run(),
    runUntiled: () => runUntiled(squareProduct(2), multiply),
    detectMachine,
    matmul: () => kernels.matmul(thin, square, options),
    minPlus: () => kernels.minPlus(thin, square, options),
    einsum: () => kernels.einsum('ij,jk,kl->il', thin, square, square, options),
    dense: () => kernels.dense(thin, square, options),
    prepareWeights: () => kernels.dense(thin, kernels.prepareWeights(square), options),
    pointwiseConv: () => kernels.pointwiseConv(image, square, options),
    conv2d: () => kernels.conv2d(image, window, options),
    pairwiseDistances: () => kernels.pairwiseDistances(thin, square, options),
    knn: () => kernels.knn(thin, square, 3, { backend, metric: 'cosine' }),
    nbody: () => kernels.nbody(points, masses, { backend, softening: 1 }),
    join: () => kernels.join(masses, square.pick(0), (a, b) => a < b, options),
  };
}

/** The MiB that each action adds when it is repeated for a second time. */
function growthOf(actions, calls) {
  const repeat = (action) => (range(calls).forEach((call) => action(call)), memoryInUse());
  return Object.fromEntries(
    Object.entries(actions).map(([name, action]) => [name, -repeat(action) + repeat(action)]),
  );
}

const scenarios = {
  memory: () => growthOf(everyKernelAndEntry(argument), 1000),

  wideJoins: () =>
    growthOf({ join: () => kernels.join(ones(1024), ones(8192), (a, b) => a < b, { backend: 'wasm' }) }, 20),

  async descriptors() {
    const onNative = () => runNest(squareProduct(3), multiply, { backend: 'native' }).c.data[0];
    const onAuto = () => compileNest(squareProduct(4), multiply).backend;
    const attempt = async () => [await outcomeOf(onNative), onAuto()];
    return { during: await withFreeDescriptors(Number(argument), attempt), after: await attempt() };
  },

  compiler: () => outcomeOf(() => findCompiler({ PATH: argument }).words[0]),

  async withoutWorkers() {
    const spec = squareProduct(400);
    let turns = 0;
    const count = () => (turns++, setImmediate(count).unref());
    count();
    const compiled = compileNest(spec, multiply);
    const results = [await runNestAsync(spec, multiply), await compiled.runAsync()];
    return {
      backend: compiled.backend,
      right: results.map(({ c }) => c.data.every((value) => value === 400)),
      tookTurns: turns > 2,
      named: await outcomeOf(() => runNestAsync(spec, multiply, { backend: 'wasm' })),
    };
  },

  async withoutCodeFromStrings() {
    const spec = (output) => ({ inputs: { x: [[1, 2], 'i'] }, outputs: { y: { index: 'i', ...output } } });
    const run = (output, backend) => outcomeOf(() => runNest(spec(output), ({ x }) => 2 * x, { backend }).y);
    return [await run({ into: [0, 0] }, 'js'), await run({ into: [0, 0] }, 'wasm'), await run({})];
  },
};

console.log(JSON.stringify(await scenarios[scenario]()));
