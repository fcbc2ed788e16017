/** Programs that need a process of their own. Each prints its outcome as JSON. */
import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { devNull } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import * as kernels from '../../kernels/index.ts';
import { compileNest, detectMachine, runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { jitBackend } from '../../runtime/backends/jit/index.ts';
import { findCompiler } from '../../runtime/backends/native/compiler.ts';
import { select } from '../../runtime/compile/select.ts';
import { koffi, systemFunction } from '../../runtime/host/koffi.ts';
import { perform } from '../../runtime/host/task.ts';
import { range, sum } from '../../src/nest/lists.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { randomProgram } from '../jit/random-program.ts';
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

  /** The backends of two runs, and then of one after the file is made and a better backend has had time to build. */
  async auto() {
    const spec = squareProduct(700);
    const backendNow = () => {
      if (runNest(spec, multiply, { threads: 2 }).c.data.some((value) => value !== 700))
        throw new Error('wrong');
      return perform(select(parseSpec(spec), multiply, { threads: 2 }, false)).executable.backend;
    };
    const first = [backendNow(), backendNow()];
    if (argument) writeFileSync(argument, '');
    for (let tries = 0; tries < 100 && backendNow() === 'wasm'; tries++) await sleep(200);
    return [...first, backendNow()];
  },

  /** As under systemd's MemoryDenyWriteExecute: a filter on x86-64 Linux makes `mprotect` refuse execution. */
  async withoutExecutableMemory() {
    const rule = (code, ifTrue, ifFalse, value) => [code | (ifTrue << 16) | (ifFalse << 24), value];
    const [LOAD, EQUALS, HAS_BITS, RETURN] = [0x20, 0x15, 0x45, 0x06];
    const filter = Uint32Array.of(
      ...[...rule(LOAD, 0, 0, 0), ...rule(EQUALS, 0, 3, 10)], // The call is mprotect,
      ...[...rule(LOAD, 0, 0, 32), ...rule(HAS_BITS, 0, 1, 4)], // with PROT_EXEC:
      ...[...rule(RETURN, 0, 0, 0x50001), ...rule(RETURN, 0, 0, 0x7fff0000)], // EPERM, or else allow it.
    );
    const prctl = systemFunction('int prctl(int, long, void *, long, long)');
    const [NO_NEW_PRIVILEGES, SECCOMP] = [38, 22];
    prctl(NO_NEW_PRIVILEGES, 1, null, 0, 0);
    prctl(SECCOMP, 2, BigUint64Array.of(BigInt(filter.length / 2), koffi().address(filter)), 0, 0);
    return scenarios.fallback();
  },

  /** Why not jit, and how what takes its place fares on threads. */
  async fallback() {
    const nest = compileNest(squareProduct(64), multiply, { threads: 2 });
    const right = [nest.run(), await nest.runAsync()].every(({ c }) => c.data.every((value) => value === 64));
    return { why: detectMachine().unavailable.jit, backend: nest.backend, threads: nest.plan.threads, right };
  },

  /** The executable pages that no file backs, and whether any is also writable. V8 must be making none. */
  async codePages() {
    const pages = () =>
      readFileSync('/proc/self/maps', 'utf8')
        .split('\n')
        .map((row) => row.trim().split(/\s+/))
        .filter((row) => row.length === 5 && row[1].includes('x'));
    const bytes = () =>
      sum(
        pages().map(([span]) =>
          span
            .split('-')
            .map((end) => parseInt(end, 16))
            .reduce((from, to) => to - from),
        ),
      );
    const settle = async () => {
      for (let round = 0; round < 5; round++) await sleep(10, globalThis.gc());
      return bytes();
    };
    const lanes = perform(jitBackend.target()).vectorBytes / 4;
    const before = await settle();
    const kernels = range(20).map((seed) =>
      perform(jitBackend.load(randomProgram(seed, 'f32', lanes).program)),
    );
    const [loaded, rights] = [await settle(), [...new Set(pages().map(([, rights]) => rights))]];
    kernels.length = 0;
    return { rights, pages: (loaded - before) / 4096, left: (await settle()) - before };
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
