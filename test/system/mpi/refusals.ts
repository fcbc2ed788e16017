/** A rank that meets every failure that a job survives, and reports what each threw. */
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { isMainThread, Worker } from 'node:worker_threads';
import { NestError } from '../../../src/nest/errors.ts';
import { connectPeers } from '../../../runtime/mpi/connect.ts';
import { fromBlocks, fromRoot } from '../../../runtime/mpi/distribute.ts';
import { Exchange } from '../../../runtime/mpi/exchange.ts';
import { gather } from '../../../runtime/mpi/gather.ts';
import { sleep } from '../../../runtime/mpi/polling.ts';

function thrownBy(action) {
  try {
    action();
    return 'nothing';
  } catch (error) {
    return `${error?.code ?? error?.name}: ${error?.message}`;
  }
}

function raise(error) {
  throw error;
}

async function main() {
  const script = process.argv[1];
  const [earlyWorker] = await once(new Worker(script), 'message').catch((error) => [error.message]);
  const peers = connectPeers();
  const { rank, size } = peers;
  const pair = () =>
    fromBlocks(peers, Float32Array.of(rank, rank), { shape: [2 * size], origin: [2 * rank] });

  function fetchAll(store, before) {
    const exchange = new Exchange(peers, [store]);
    const block = {
      data: new Float32Array(2 * size),
      dtype: 'float32',
      shape: [2 * size],
      stride: [1],
      offset: 0,
    };
    peers.together('fetching', () => {
      for (let round = 0; round < rank; round++) {
        before(round);
        exchange.fetch([{ store, origin: [0], block }]);
      }
      exchange.settle();
    });
  }

  const cases = {
    one: () => peers.together('work', () => rank === 2 && raise(new NestError('BAD_INDEX', 'two'))),
    some: () =>
      peers.together('work', () => (rank % 2 ? raise(new TypeError(`odd ${rank}`)) : peers.agree(0))),
    all: () => peers.together('work', () => raise(new NestError('BAD_SPEC', `own ${rank}`))),
    nothingThrown: () => peers.together('work', () => rank === 1 && raise(undefined)),
    unsendable: () => peers.agree(rank === 1 ? 1n : 1),
    swallowed: () =>
      peers.together('work', () => {
        if (rank === 0) throw new Error('zero');
        thrownBy(() => peers.agree(1));
        thrownBy(() => peers.agree(2));
      }),
    nested: () => peers.together('outer', () => (rank === 0 ? raise(new Error('zero')) : pair())),
    betweenFetches: () =>
      fetchAll(pair().data, (round) => rank === 3 && round === 2 && raise(new Error('late'))),
    detached() {
      const store = pair().data;
      const { buffer } = store.local[0].view.data;
      if (rank === 1) structuredClone(buffer, { transfer: [buffer] });
      fetchAll(store, () => {});
    },
    names: () => (rank === 3 ? gather(peers, [1]) : fromRoot(peers, [1])),
    steps: () => peers.together('work', () => rank === 1 && peers.agree(1)),
    arrays: () => gather(peers, [pair(), fromRoot(peers, [1])][rank === 2 ? 1 : 0]),
    badRoot: () => fromRoot(peers, undefined),
    overlap: () => fromBlocks(peers, [1, 2], { shape: [2 * size], origin: [rank] }),
  };
  const report = { earlyWorker };
  for (const [name, action] of Object.entries(cases)) report[name] = thrownBy(action);
  report.afterwards = peers.agree(rank);
  if (rank === 0)
    report.child = execFileSync(process.execPath, [script, 'child'], { encoding: 'utf8' }).trim();

  peers.agree('ready');
  const before = process.cpuUsage();
  if (rank === 0) sleep(500);
  peers.agree('awake');
  const { user, system } = process.cpuUsage(before);
  report.busyMs = (user + system) / 1000;

  if (rank !== 1) report.ended = [thrownBy(pair), thrownBy(() => peers.agree(1))];
  console.log(JSON.stringify(report));
}

if (!isMainThread) connectPeers();
else if (process.argv[2] === 'child') console.log(`a world of ${connectPeers().size}`);
else await main();
