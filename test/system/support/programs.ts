/** Runs other programs, as a user's shell would. */
import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../../..', import.meta.url));

export const tool = (name) => join(ROOT, 'node_modules/.bin', name);

/** Throws unless it succeeds. */
export function outputsOf(cwd, command, args, env = {}) {
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    cwd,
    encoding: 'utf8',
    timeout: 600_000,
    env: { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined, NODE_ENV: undefined, ...env },
  });
  if (status !== 0)
    throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`, { cause: error });
  return { stdout, stderr };
}

export const run = (...args) => outputsOf(...args).stdout;

/** Makes a project in `folder`. `install` is what follows `npm install`. */
export function installInto(folder, ...install) {
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), '{ "private": true, "type": "module" }');
  run(folder, 'npm', ['install', '--no-audit', '--no-fund', ...install]);
  return folder;
}
