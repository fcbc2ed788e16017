/** Starts the ranks of an MPI job, and collects what each one prints. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';

export const FAMILIES = ['openmpi', 'mpich'] as const;
export type Family = (typeof FAMILIES)[number];

export interface JobOptions {
  /** Added to the environment of every rank. */
  readonly env?: Readonly<Record<string, string>>;
  /** After this many milliseconds the job is stopped, and its promise rejects. */
  readonly timeout?: number;
}

export interface JobOutcome {
  /** The launcher's exit status, which is null if a signal ended it. */
  readonly status: number | null;
  readonly ranks: readonly { readonly stdout: string; readonly stderr: string }[];
  /** What the launcher itself printed. */
  readonly log: string;
}

/** Debian's names, since plain `mpirun` may be either. Unbound, a rank's threads can use every core. */
export const OPEN_MPI = [
  ...['mpirun.openmpi', '--allow-run-as-root', '--oversubscribe', '--bind-to', 'none'],
  ...mca({ mpi_yield_when_idle: '1', pml: 'ob1', odls_base_sigkill_timeout: '0' }),
];

export function mca(parameters: Readonly<Record<string, string>>): string[] {
  return Object.entries(parameters).flatMap(([name, value]) => ['--mca', name, value]);
}

/** These talk through shared memory and the loopback interface only. */
const ON_THIS_HOST: Readonly<Record<Family, readonly string[]>> = {
  openmpi: [...OPEN_MPI, ...mca({ btl: 'self,vader', oob_tcp_if_include: 'lo' }), '--host', 'localhost'],
  mpich: ['mpirun.mpich', '-launcher', 'fork', '-hosts', '127.0.0.1', '-localhost', '127.0.0.1'],
};

/** For MPICH's transports, and for an Open MPI that finds itself under another launcher. */
const LOCAL_ENV = { UCX_TLS: 'self,sm', OMPI_MCA_btl: 'self,vader', OMPI_MCA_oob_tcp_if_include: 'lo' };

/** Runs a command on `size` ranks of this machine. */
export function runOnThisHost(
  family: Family,
  size: number,
  command: readonly string[],
  { env, timeout }: JobOptions = {},
): Promise<JobOutcome> {
  return runJob(ON_THIS_HOST[family], size, command, { env: { ...LOCAL_ENV, ...env }, timeout });
}

/** A launcher mixes the ranks' output, and may drop the last of it when one fails. So each rank has files of its own. */
const REDIRECT = 'to="$0/${OMPI_COMM_WORLD_RANK:-$PMI_RANK}"; exec env "$@" >"$to.out" 2>"$to.err"';

const STOPPING_MS = 1000;

export async function runJob(
  [launcher, ...flags]: readonly string[],
  size: number,
  command: readonly string[],
  { env = {}, timeout = 60_000 }: JobOptions,
): Promise<JobOutcome> {
  const folder = mkdtempSync(join(tmpdir(), 'nestile-ranks-'));
  const read = (name: string): string =>
    existsSync(join(folder, name)) ? readFileSync(join(folder, name), 'utf8') : '';
  try {
    const settings = Object.entries(env).map(([name, value]) => `${name}=${value}`);
    const words = [...flags, '-n', `${size}`, 'sh', '-c', REDIRECT, folder, ...settings, ...command];
    const child = spawn(launcher, words, { stdio: ['ignore', 'pipe', 'pipe'] });
    let log = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text));
    const closed = once(child, 'close');
    const within = (milliseconds: number): Promise<unknown> =>
      Promise.race([closed, delay(milliseconds, undefined, { ref: false })]);
    const hasEnded = (await within(timeout)) !== undefined;
    if (!hasEnded) {
      // A launcher then stops its ranks. One behind nsenter or sudo may not hear, and ends with its namespace.
      child.kill();
      await within(STOPPING_MS);
    }
    const ranks = Array.from({ length: size }, (_, rank) => ({
      stdout: read(`${rank}.out`),
      stderr: read(`${rank}.err`),
    }));
    if (hasEnded) return { status: child.exitCode, ranks, log };
    throw new Error(`The job did not end within ${timeout} ms:\n${log}${JSON.stringify(ranks, null, 2)}`);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
