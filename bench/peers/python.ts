/** numpy, scipy and faiss, in a Python process that times itself. */
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import type { NdArray } from 'ndarray';
import type { TypedArray } from 'nestile';
import { PERIOD } from '../harness/arrays.ts';
import { Absent, type Contender } from '../harness/suite.ts';
import { versions } from './load.ts';
import { openBlas } from './openblas.ts';

interface Script {
  /** Row-major, and periodic as `random` makes them unless `whole` is set: only their first period is sent. */
  readonly arrays: Readonly<Record<string, NdArray<TypedArray>>>;
  readonly whole?: boolean;
  /** In place of the one that `PYTHON` names. */
  readonly interpreter?: string;
  /** Statements that run once, untimed. */
  readonly setUp?: string;
  readonly ways: readonly { readonly note: string; readonly expression: string }[];
}

const SCRIPT = fileURLToPath(new URL('python_peer.py', import.meta.url));
const REMEDY =
  'Install numpy, scipy and faiss (`apt install python3-scipy python3-faiss`), or name a Python with them in `PYTHON`.';

function describe({ data, shape, dtype }: NdArray<TypedArray>, whole: boolean): object {
  const head = whole ? data : data.subarray(0, PERIOD);
  return {
    head: Buffer.from(head.buffer, head.byteOffset, head.byteLength).toString('base64'),
    shape,
    dtype,
  };
}

export async function python(script: Script, threads: number): Promise<Contender[]> {
  const { arrays, whole = false, setUp = '', ways } = script;
  openBlas();
  const child = spawn(script.interpreter ?? process.env.PYTHON ?? '/usr/bin/python3', [SCRIPT], {
    env: {
      ...process.env,
      OPENBLAS_NUM_THREADS: String(threads),
      OMP_NUM_THREADS: String(threads),
      // faiss alternates between OpenMP's threads and OpenBLAS's. Spinning ones would take the others' cores.
      OMP_WAIT_POLICY: 'passive',
    },
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  // A process that cannot start or has ended shows as a missing reply.
  child.on('error', () => {});
  child.stdin.on('error', () => {});
  const replies = createInterface(child.stdout)[Symbol.asyncIterator]();
  const ask = async <Reply>(action: string, details: object): Promise<Reply> => {
    child.stdin.write(`${JSON.stringify([action, details])}\n`);
    const { value, done } = await replies.next();
    if (done) throw action === 'load' ? new Absent(REMEDY) : new Error('Python ended early.');
    return JSON.parse(value) as Reply;
  };

  const described = Object.fromEntries(
    Object.entries(arrays).map(([name, array]) => [name, describe(array, whole)]),
  );
  Object.assign(versions, await ask('load', { arrays: described, set_up: setUp }));
  const stop = async (): Promise<void> => {
    child.stdin.end();
    await replies.next();
  };
  return ways.map(({ note, expression }, i) => ({
    note,
    time: (calls) => ask('time', { expression, calls }),
    // Sent as text, since JSON has no NaN.
    read: async (cells) => (await ask<string[]>('read', { expression, cells })).map(Number),
    dispose: i === ways.length - 1 ? stop : undefined,
  }));
}

/** With faiss imported. `FAISS_PYTHON` may name a Python whose faiss was built for this processor. */
export function faiss(script: Script, threads: number): Promise<Contender[]> {
  const setUp = `import faiss\n${script.setUp}`;
  return python({ ...script, setUp, interpreter: process.env.FAISS_PYTHON }, threads);
}
