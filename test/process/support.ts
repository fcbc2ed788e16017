import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { bundleClient } from '../native/fixtures.ts';
import { scratchFolders } from '../support/scratch.ts';

export const newFolder = scratchFolders();
export const client = bundleClient(newFolder(), { entry: new URL('client.ts', import.meta.url) });

export async function outcomeOf(args, { flags = [], launcher = [], env = {} } = {}) {
  const [program, ...words] = [...launcher, process.execPath, ...flags, client, ...args];
  const { stdout } = await promisify(execFile)(program, words, { env: { ...process.env, ...env } });
  return JSON.parse(stdout);
}

/** The names of a scenario's actions that took more memory as they were repeated, with the MiB that they took. */
export async function growersIn(...scenario) {
  // A young generation of one size, so that its own growth is not counted.
  const flags = ['--expose-gc', '--min-semi-space-size=4', '--max-semi-space-size=4'];
  return Object.entries(await outcomeOf(scenario, { flags })).filter(([, mebibytes]) => !(mebibytes < 16));
}
