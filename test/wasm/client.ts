/** Scenarios that need a process of their own. Each prints its outcome as JSON. */
import { once } from 'node:events';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { parentPort, Worker } from 'node:worker_threads';
import { range } from '../../src/nest/lists.ts';
import { wasmBackend } from './backend.ts';
import { zeros } from '../../runtime/api/arrays.ts';
import { counting, launchOf } from './programs.ts';

const isKept = (data) => wasmBackend.reaches(data, false);

async function collect() {
  for (let round = 0; round < 3; round++) {
    await nextTurn();
    globalThis.gc();
  }
  await nextTurn();
}

/** Whether new arrays of that many elements come to lie at this address. */
function isReused(address, length) {
  return range(8).some(() => zeros([length]).data.byteOffset === address);
}

function makeAndKeep(partOf) {
  const { data } = zeros([1000]);
  return { address: data.fill(7).byteOffset, part: partOf(data) };
}

function refusal(attempt) {
  return attempt.then(
    () => 'no refusal',
    ({ code, message }) => `${code}: ${message}`,
  );
}

const scenarios = {
  async launches() {
    const [kernel, { data }] = [counting(), zeros([2])];
    const launch = launchOf(
      [data],
      [
        [0, 50_000],
        [1, 50_000],
      ],
    );
    kernel.launch(launch);
    await kernel.launchAsync(launch);
    kernel.launch(launch);
    return [...data];
  },

  async nested() {
    const threads = range(2).map(() => new Worker(process.argv[1], { env: { SCENARIO: 'launches' } }));
    const outcomes = threads.map((thread) => Promise.all([once(thread, 'message'), once(thread, 'exit')]));
    return (await Promise.all(outcomes)).flat(2);
  },

  async lifetime() {
    const parts = {
      nothing: () => null,
      subarray: (data) => data.subarray(1),
      buffer: (data) => data.buffer,
    };
    const reused = {};
    for (const [name, partOf] of Object.entries(parts)) {
      await collect();
      const kept = makeAndKeep(partOf);
      await collect();
      reused[name] = [isReused(kept.address, 1000)];
      kept.part = null;
      await collect();
      reused[name].push(isReused(kept.address, 1000));
    }
    return reused;
  },

  async inFlight() {
    const { address, part: launched } = makeAndKeep((data) =>
      counting().launchAsync(launchOf([data], [[0, 2 ** 31 - 1]])),
    );
    let settled = false;
    launched.then(() => (settled = true));
    await collect();
    console.log(JSON.stringify({ settled, reused: isReused(address, 1000) }));
    process.exit();
  },

  async neverYielding() {
    const kept = range(100).map(() => isKept(zeros([2 ** 23]).data));
    const borrowed = wasmBackend.borrow('uint8', 2 ** 30);
    await collect();
    return [kept[0], kept[99], isKept(borrowed), isKept(zeros([2 ** 20]).data)];
  },

  /** Never calls gc(). */
  async yielding() {
    let highest = 0;
    for (let round = 0; round < 60; round++) {
      highest = Math.max(highest, zeros([2 ** 21]).data.byteOffset);
      // V8 marks on other threads, which a busy machine may not run between two bare turns.
      await sleep(5);
    }
    return highest / 2 ** 24;
  },

  async unavailable() {
    const { data } = zeros([2], 'int8');
    return [[...data], isKept(data), await refusal(wasmBackend.targetAsync())];
  },

  async withoutWorkers() {
    const [kernel, { data }] = [counting(), zeros([2])];
    const launch = launchOf(
      [data],
      [
        [0, 3],
        [1, 4],
      ],
    );
    kernel.launch(launch);
    return [...data, await refusal(kernel.launchAsync(launch))];
  },
};

scenarios[process.env.SCENARIO]().then((outcome) =>
  parentPort ? parentPort.postMessage(outcome) : console.log(JSON.stringify(outcome)),
);
