import { execFile } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { describe, expect, it } from 'vitest';
import { scratchFolders } from '../support/scratch.ts';

const folder = scratchFolders()();
const client = join(folder, 'client.mjs');
const entryPoints = [fileURLToPath(new URL('client.ts', import.meta.url))];
buildSync({
  entryPoints,
  outfile: client,
  bundle: true,
  minify: true,
  keepNames: true,
  format: 'esm',
  platform: 'node',
});

/** Resolves when the process has ended by itself. */
async function outcomeOf(scenario, args = [client], { env = {}, input = '' } = {}) {
  const options = { env: { SCENARIO: scenario, ...env }, timeout: 100_000 };
  const running = promisify(execFile)(process.execPath, args, options);
  running.child.stdin.end(input);
  return JSON.parse((await running).stdout);
}

const LAUNCHED = [150_000, 150_000];

describe.concurrent('a minified bundle', () => {
  it('lives while a launch is in flight, and no longer', async () => {
    expect(await outcomeOf('launches')).toEqual(LAUNCHED);
  });

  it('keeps --input-type and preloads away from its workers', async () => {
    const preload = join(folder, 'preload.cjs');
    writeFileSync(preload, "if (!require('node:worker_threads').isMainThread) throw new Error('preloaded');");
    const options = {
      env: { NODE_OPTIONS: `--require ${JSON.stringify(preload)}` },
      input: readFileSync(client),
    };
    expect(await outcomeOf('launches', ['--input-type=module', '--require', preload], options)).toEqual(
      LAUNCHED,
    );
  });

  it('runs in several worker threads at once, which end by themselves', async () => {
    expect(await outcomeOf('nested')).toEqual([LAUNCHED, 0, LAUNCHED, 0]);
  });

  it('runs every call itself where workers are forbidden', async () => {
    const flag = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission';
    const outcome = await outcomeOf('withoutWorkers', [flag, `--allow-fs-read=${client}`, client]);
    expect(outcome).toEqual([3, 4, expect.stringMatching(/^BACKEND_FAILED: .*worker/)]);
  });

  it('has zeros without WebAssembly, and says why the backend is missing', async () => {
    const outcome = await outcomeOf('unavailable', ['--jitless', client]);
    expect(outcome).toEqual([[0, 0], false, expect.stringMatching(/^BACKEND_UNAVAILABLE: .*--jitless/)]);
  });
});

describe.concurrent('the memory of a zeros array', () => {
  const collecting = ['--expose-gc', client];

  it('is reused once the array, its views and its buffer are all gone', async () => {
    expect(await outcomeOf('lifetime', collecting)).toEqual({
      nothing: [true, true],
      subarray: [false, true],
      buffer: [false, true],
    });
  });

  it('is not reused during an asynchronous launch', async () => {
    expect(await outcomeOf('inFlight', collecting)).toEqual({ settled: false, reused: false });
  });

  it('is ordinary memory when a loop never yields, and leaves room to borrow', async () => {
    expect(await outcomeOf('neverYielding', collecting)).toEqual([true, false, true, true]);
  });

  it('prompts the collections that release it', async () => {
    expect(await outcomeOf('yielding')).toBeLessThan(40);
  });
});
