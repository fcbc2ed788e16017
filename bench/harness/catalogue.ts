/** Finds the suites, and runs one in a process of its own. */
import { execSync, fork } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { once } from '../peers/load.ts';
import { besideNative } from './backend.ts';
import { besideBaseline } from './baseline.ts';
import type { Run } from './run.ts';
import type { Suite } from './suite.ts';

export const ROOT = new URL('../../', import.meta.url);
const FOLDER = new URL('../suites/', import.meta.url);

export const SUITE_NAMES = readdirSync(FOLDER).map((file) => file.replace(/\.ts$/, ''));

/** What nestile is compared with in place of the peers. */
export interface Rival {
  /** A folder from `buildBaseline`. */
  readonly baseline?: string;
  readonly native?: boolean;
}

export async function loadSuite(name: string, { baseline, native }: Rival = {}): Promise<Suite> {
  if (!SUITE_NAMES.includes(name)) {
    throw new Error(`There is no suite "${name}". The suites are ${SUITE_NAMES.join(', ')}.`);
  }
  const load = async (folder: URL): Promise<Suite> =>
    ((await import(new URL(`${name}.ts`, folder).href)) as { default: Suite }).default;
  const suite = await load(FOLDER);
  if (native) return besideNative(suite);
  return baseline ? besideBaseline(suite, await load(pathToFileURL(`${baseline}/bench/suites/`))) : suite;
}

export interface Job extends Rival {
  readonly suite: string;
  readonly threads: number;
  readonly quick: boolean;
  /** Measures the package in `dist`, built afresh, in place of the sources. */
  readonly built: boolean;
  /** Regular expressions for the names of cases and of columns. */
  readonly cases?: string;
  readonly only?: string;
}

export interface Outcome extends Run {
  /** Of each peer that was loaded. */
  readonly versions: Readonly<Record<string, string>>;
}

/** Builds the package, and gives the environment in which `nestile` means that build. */
const build = once(() => {
  console.error('Building the package');
  execSync('npm run --silent build', { cwd: ROOT, stdio: ['ignore', 2, 2] });
  return { TSX_TSCONFIG_PATH: fileURLToPath(new URL('tsconfig.built.json', import.meta.url)) };
});

/** A fresh process keeps one suite's heap, thread pools and JIT feedback away from the next. */
export async function runJob(job: Job): Promise<Outcome> {
  const { env, built } = await loadSuite(job.suite);
  const child = fork(new URL('job.ts', import.meta.url), [JSON.stringify(job)], {
    env: { ...process.env, ...env, ...((built ?? job.built) && build()) },
    // Whatever a peer prints goes to stderr, so that stdout holds only the results.
    stdio: ['ignore', 2, 2, 'ipc'],
  });
  return new Promise((resolve, reject) => {
    let outcome: Outcome | undefined;
    child.on('message', (message) => (outcome = message as Outcome));
    child.on('error', reject);
    child.on('close', (code, signal) => {
      if (outcome) resolve(outcome);
      else reject(new Error(`Suite ${job.suite} ended with ${signal ?? `code ${code}`}.`));
    });
  });
}
