/** A process's life as a rank: joining the job, and leaving it so that no other rank waits for ever. */
import { writeSync } from 'node:fs';
import { hostname } from 'node:os';
import { inspect } from 'node:util';
import { isMainThread } from 'node:worker_threads';
import { NestError } from '../../src/nest/errors.ts';
import { attempt } from '../host/failures.ts';
import { Mpi } from './binding.ts';
import { ALONE, type Communicator, MpiCommunicator } from './communicator.ts';
import { claimRank, type Launch, launchOf } from './launcher.ts';
import { Peers } from './peers.ts';
import { sleep } from './polling.ts';

/** The launcher kills all ranks when one fails, and another may be about to say why. */
const GRACE_MS = 500;

/** MPI can be initialised only once, even by a second copy of this package, as when it is both bundled and imported. */
const JOINED = Symbol.for('nestile.mpi.joined');

let outcome: { peers: Peers } | { error: unknown } | undefined;

/** The ranks of this process's job. Under a launcher, the first call returns once every rank has made it. */
export function connectPeers(): Peers {
  try {
    outcome ??= { peers: join() };
  } catch (error) {
    outcome = { error };
  }
  if ('error' in outcome) throw outcome.error;
  return outcome.peers;
}

function join(): Peers {
  if (JOINED in globalThis) {
    const message =
      'Another copy of nestile has joined the MPI job. Load only one, or pass its world around.';
    throw new NestError('UNSUPPORTED', message);
  }
  const launch = launchOf(process.env);
  if (!launch) return new Peers(ALONE, 1);
  if (!isMainThread) {
    throw new NestError('UNSUPPORTED', 'A worker thread cannot be a rank. Call connect on the main thread.');
  }
  const mpi = new Mpi(launch);
  claimRank(process.env);
  Reflect.set(globalThis, JOINED, true);

  const communicator = new MpiCommunicator(mpi, endSoon);
  const ranksOnHost = countOnHost(communicator);
  const peers = new Peers(communicator, ranksOnHost);
  let uncaught: { error: unknown } | undefined;
  process.on('uncaughtExceptionMonitor', (error) => {
    if (process.listenerCount('uncaughtException') === 0) uncaught = { error };
  });
  process.on('exit', (status) => {
    if (communicator.failure) {
      if (!uncaught) print(communicator.failure);
      process.exitCode = Number(status) || 1;
    } else if (Number(status) === 0) {
      peers.leave();
      return mpi.finalize();
    }
    failJob(mpi, launch, Number(status) || 1, uncaught);
  });
  return peers;
}

function countOnHost(communicator: Communicator): number {
  const hosts = communicator.allgather(hostname());
  return hosts.filter((host) => host === hosts[communicator.rank]).length;
}

/** After an error of MPI itself the others cannot be told, so the job ends even if the program catches it. */
function endSoon(): void {
  setImmediate(() => process.exit(1));
}

/**
 * To `mpirun`, ending without `MPI_Finalize` is enough. That is better than `MPI_Abort`, which would cut off the
 * other exit listeners, and Node's report of an uncaught error, which follows them.
 */
function failJob(mpi: Mpi, launch: Launch, status: number, uncaught: { error: unknown } | undefined): void {
  if (!uncaught) sleep(GRACE_MS);
  if (launch.stopsJob) return;
  if (uncaught) print(uncaught.error);
  mpi.abort(status);
}

function print(error: unknown): void {
  attempt(() => writeSync(2, `${inspect(error)}\n`));
}
