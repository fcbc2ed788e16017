/** numpy and scipy, in a Python process that times itself. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { PERIOD, type Tensor } from '../harness/arrays.ts';
import { Absent, type Contender } from '../harness/suite.ts';
import { versions } from './load.ts';
import { openBlas } from './openblas.ts';

export interface Script {
  readonly expression: string;
  readonly imports?: string;
  /** Row-major, and periodic as `random` makes them: only their first period is sent. */
  readonly arrays: Readonly<Record<string, Tensor>>;
  readonly note?: string;
}

const SCRIPT = fileURLToPath(new URL('python_peer.py', import.meta.url));
const REMEDY =
  'Install numpy and scipy (`apt install python3-scipy`), or name a Python with them in `PYTHON`.';

function describe({ data, shape, dtype }: Tensor): object {
  const head = data.subarray(0, PERIOD);
  return {
    head: Buffer.from(head.buffer, head.byteOffset, head.byteLength).toString('base64'),
    shape,
    dtype,
  };
}

export async function python(
  { expression, imports = '', arrays, note }: Script,
  threads: number,
): Promise<Contender> {
  openBlas();
  const child = spawn(process.env.PYTHON ?? '/usr/bin/python3', [SCRIPT], {
    env: { ...process.env, OPENBLAS_NUM_THREADS: String(threads) },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  // A process that cannot start or has ended shows as a missing reply.
  child.on('error', () => {});
  child.stdin.on('error', () => {});
  const replies = createInterface(child.stdout)[Symbol.asyncIterator]();
  const ask = async <Reply>(action: string, details: object): Promise<Reply> => {
    child.stdin.write(`${JSON.stringify([action, details])}\n`);
    const { value, done } = await replies.next();
    if (done) throw action === 'load' ? new Absent(REMEDY) : new Error(`Python failed on ${expression}.`);
    return JSON.parse(value) as Reply;
  };

  const described = Object.fromEntries(
    Object.entries(arrays).map(([name, array]) => [name, describe(array)]),
  );
  Object.assign(versions, await ask('load', { arrays: described, imports, expression }));
  return {
    note,
    time: (calls) => ask('time', { calls }),
    // Sent as text, since JSON has no NaN.
    read: async (cells) => (await ask<string[]>('read', { cells })).map(Number),
    async dispose() {
      child.stdin.end();
      await once(child, 'close');
    },
  };
}
