/** Runs a program on the ranks of an MPI job. Call `rankPrograms` at the top of a test file. */
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import {
  type Family,
  type JobOptions,
  type JobOutcome,
  runOnThisHost,
} from '../../../bench/harness/mpirun.ts';
import { scratchFolders } from '../../support/scratch.ts';
import { ROOT } from './programs.ts';

export { FAMILIES } from '../../../bench/harness/mpirun.ts';

export interface RankOptions extends JobOptions {
  readonly args?: readonly string[];
}

export function rankPrograms() {
  const newFolder = scratchFolders();
  const bundles = new Map<string, string>();

  /** TypeScript is bundled once, which spares each rank a second of tsx. */
  function scriptOf(file: string): string {
    if (!file.endsWith('.ts')) return file;
    if (!bundles.has(file)) {
      const outfile = join(newFolder(), 'program.mjs');
      const tsconfig = join(ROOT, 'tsconfig.json');
      buildSync({ entryPoints: [file], outfile, tsconfig, bundle: true, format: 'esm', platform: 'node' });
      bundles.set(file, outfile);
    }
    return bundles.get(file)!;
  }

  /** What one rank runs. A bundle finds koffi through NODE_PATH. */
  function commandOf(file: string, args: readonly string[] = []): string[] {
    const settings = [`NODE_PATH=${join(ROOT, 'node_modules')}`, 'NO_COLOR=1'];
    return ['env', '-u', 'FORCE_COLOR', ...settings, process.execPath, scriptOf(file), ...args];
  }

  /** Runs a TypeScript or JavaScript file on this machine. It rejects if the job outlasts its timeout. */
  function runRanks(
    family: Family,
    size: number,
    file: string,
    options: RankOptions = {},
  ): Promise<JobOutcome> {
    return runOnThisHost(family, size, commandOf(file, options.args), options);
  }

  return { commandOf, runRanks };
}

/** The JSON that each rank printed. Throws, with all the output, unless the job succeeded. */
export function reportsOf(outcome: JobOutcome) {
  if (outcome.status !== 0) throw new Error(`The job failed:\n${JSON.stringify(outcome, null, 2)}`);
  return outcome.ranks.map(({ stdout }) => JSON.parse(stdout));
}
