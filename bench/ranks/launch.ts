/** Runs trials on the ranks of a job, and checks their results. */
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';
import type { RunReport } from 'nestile/mpi';
import { type JobOptions, type JobOutcome, runOnThisHost } from '../harness/mpirun.ts';
import { checkSamples } from './problems.ts';
import type { Account, Trial } from './trial.ts';

export interface Settings {
  /** Tiny sizes, which show only that the benchmark works. */
  readonly quick: boolean;
  /** For programs and arrays. */
  readonly folder: string;
}

export type Launcher = (
  ranks: number,
  command: readonly string[],
  options: JobOptions,
) => Promise<JobOutcome>;

export interface Measurement {
  readonly trial: Trial;
  /** For each call, on the slowest rank. */
  readonly seconds: readonly number[];
  /** By rank. */
  readonly counted: readonly number[];
  readonly lastRun: RunReport;
}

/** Only a job that hangs should reach it, even on a busy machine. */
const TIMEOUT_MS = 600_000;

export function onThisHost(env: JobOptions['env'] = {}): Launcher {
  return (ranks, command, { timeout }) => runOnThisHost('openmpi', ranks, command, { env, timeout });
}

export async function withFolder<Result>(use: (folder: string) => Promise<Result>): Promise<Result> {
  const folder = mkdtempSync(join(tmpdir(), 'nestile-bench-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export function besideThisFile(path: string): string {
  return fileURLToPath(new URL(path, import.meta.url));
}

/** What each rank printed. Throws, with their complaints, unless the job succeeded. */
export async function outputsOf(
  launch: Launcher,
  ranks: number,
  command: readonly string[],
): Promise<string[]> {
  const outcome = await launch(ranks, command, { timeout: TIMEOUT_MS });
  if (outcome.status === 0) return outcome.ranks.map(({ stdout }) => stdout);
  const complaints = new Set(outcome.ranks.map(({ stderr }) => stderr));
  throw new Error(`A job of ${ranks} ranks failed:\n${[...complaints, outcome.log].join('')}`);
}

/** A bundle spares each rank a second of tsx, and its threads and reads. */
function rankProgram(folder: string): string {
  const outfile = join(folder, 'rank.mjs');
  if (!existsSync(outfile)) {
    const [entry, tsconfig] = ['rank.ts', '../../tsconfig.json'].map(besideThisFile);
    buildSync({ entryPoints: [entry], outfile, tsconfig, bundle: true, format: 'esm', platform: 'node' });
  }
  return outfile;
}

/** All the trials run in one job. A wrong result throws. */
export async function measure(
  launch: Launcher,
  ranks: number,
  trials: readonly Trial[],
  folder: string,
): Promise<Measurement[]> {
  // The bundle finds koffi through NODE_PATH.
  const node = ['env', `NODE_PATH=${besideThisFile('../../node_modules')}`, process.execPath];
  const outputs = await outputsOf(launch, ranks, [
    ...node,
    rankProgram(folder),
    folder,
    JSON.stringify(trials),
  ]);
  const byRank = outputs.map((text) => JSON.parse(text) as Account[]);
  return trials.map((trial, position) => {
    const accounts = byRank.map((all) => all[position]);
    const { seconds, lastRun, samples = [] } = accounts[0];
    checkSamples(trial.problem, samples, `nestile on ${ranks} ranks`);
    return {
      trial,
      seconds: seconds.map((_, call) => Math.max(...accounts.map((account) => account.seconds[call]))),
      counted: accounts.map(({ counted }) => counted),
      lastRun,
    };
  });
}
