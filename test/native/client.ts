/** A program that uses the native backend. It runs the scenario named on its command line and prints the result. */
import { once } from 'node:events';
import { readFileSync, realpathSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { isMainThread, parentPort, Worker, workerData } from 'node:worker_threads';
import { adding, addOnce, backendWith, numberedCalls, programOf, sharedCells } from './written-c.ts';

const backend = backendWith();

const startWorker = (scenario) => new Worker(process.argv[1], { workerData: scenario });

/** Long enough for the pool's threads to be inside it when its Node thread is stopped. */
const SLOW = programOf('usleep(20000); ((int *)buffers[0])[(int)parameters[0]] += 1;', {
  includes: ['unistd.h'],
});

function loadedLibraries() {
  const folder = realpathSync(process.env.NESTILE_CACHE_DIR);
  const mappings = readFileSync('/proc/self/maps', 'utf8').split('\n');
  return new Set(mappings.filter((line) => line.includes(folder)).map((line) => line.split(/\s+/)[5])).size;
}

async function collectUntil(done) {
  for (let round = 0; round < 50 && !done(); round++) {
    globalThis.gc();
    await sleep(10);
  }
}

const scenarios = {
  add: () => addOnce(backend, 7),

  async pool() {
    const kernel = await backend.loadAsync(adding(1));
    const launch = numberedCalls(3, sharedCells(3));
    for (let round = 0; round < 50; round++) {
      kernel.launch(launch);
      await kernel.launchAsync(launch);
    }
    return [...launch.buffers[0]];
  },

  /** The main thread never loads the pool, so between the waves no Node thread holds it. */
  async workers() {
    const wave = () =>
      Promise.all([1, 2, 3].map(async () => (await once(startWorker('pool'), 'message'))[0]));
    return [...(await wave()), ...(await wave())];
  },

  async leftLoaded() {
    await once(startWorker('pool'), 'exit');
    return loadedLibraries();
  },

  async busy() {
    const kernel = backend.load(SLOW);
    await kernel.launchAsync(numberedCalls(3, sharedCells(3)));
    for (let i = 0; i < 6; i++) kernel.launchAsync(numberedCalls(3, backend.borrow('int32', 2 ** 20)));
    return 'launched';
  },

  async terminate() {
    const worker = startWorker('busy');
    await once(worker, 'message');
    await worker.terminate();
    return scenarios.pool();
  },

  /** Nothing but the launch itself refers to the kernel or to its first buffer. */
  async collectInFlight() {
    const cells = sharedCells(3);
    const body = 'usleep(50000); ((int *)buffers[1])[(int)parameters[0]] = ((int *)buffers[0])[1 << 23];';
    let finished = false;
    const launched = backend
      .load(programOf(body, { buffers: 2, includes: ['unistd.h'] }))
      .launchAsync(numberedCalls(3, sharedCells(2 ** 24).fill(5, 2 ** 23, 2 ** 23 + 1), cells))
      .then(() => (finished = true));
    await collectUntil(() => finished);
    await launched;
    return [...cells];
  },

  async unload() {
    const kernels = [1, 2, 3].map((amount) => backend.load(adding(amount)));
    await collectUntil(() => loadedLibraries() <= 3);
    const before = loadedLibraries();
    kernels.length = 1;
    await collectUntil(() => loadedLibraries() <= 1);
    const cells = new Int32Array(1);
    kernels[0].launch(numberedCalls(1, cells));
    return { before, after: loadedLibraries(), survivor: cells[0] };
  },
};

Promise.resolve()
  .then(scenarios[isMainThread ? process.argv[2] : workerData])
  .catch(({ code, message }) => ({ code, message }))
  .then((result) => (isMainThread ? console.log(JSON.stringify(result)) : parentPort.postMessage(result)));
