/** Stand-ins for the compiler, and a client program that tests start as a process of its own. */
import { spawn } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { buildSync } from 'esbuild';

/** A compiler that records each run, runs `script`, and then runs the real compiler. */
export function wrappedCompiler(folder, script = '') {
  const path = join(folder, 'wrapped-cc');
  const log = join(folder, 'runs');
  writeFileSync(path, `#!/bin/sh\necho "$*" >> '${log}'\n${script}\nexec cc "$@"\n`, { mode: 0o755 });
  return { path, runs: () => (existsSync(log) ? readFileSync(log, 'utf8').trimEnd().split('\n') : []) };
}

export const entriesIn = (cache) => readdirSync(cache).filter((name) => name.endsWith('.kernel'));

/** The folder of the entry whose source has this text. */
export function entryWith(cache, text) {
  const entries = entriesIn(cache).map((name) => join(cache, name));
  return entries.find((entry) => readFileSync(join(entry, 'source.c'), 'utf8').includes(text));
}

export function bundleClient(
  folder,
  { format = 'esm', withKoffi = true, entry = new URL('client.ts', import.meta.url) } = {},
) {
  const outfile = join(folder, format === 'esm' ? 'client.mjs' : 'client.cjs');
  const { warnings } = buildSync({
    entryPoints: [fileURLToPath(entry)],
    outfile,
    format,
    bundle: true,
    platform: 'node',
  });
  if (warnings.length > 0) throw new Error(warnings[0].text);
  if (withKoffi) {
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(
      fileURLToPath(new URL('../../node_modules/koffi', import.meta.url)),
      join(folder, 'node_modules/koffi'),
    );
  }
  return outfile;
}

/** Starts a scenario of the client. `result` is what it printed, or how it died. */
export function startClient(client, scenario, env, launcher = []) {
  const [program, ...args] = [...launcher, process.execPath, '--expose-gc', client, scenario];
  const child = spawn(program, args, {
    env: { ...process.env, NODE_PATH: '', ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  const result = new Promise((resolve) =>
    child.on('close', (status, signal) => resolve(status === 0 ? JSON.parse(output) : { status, signal })),
  );
  return { child, result };
}
