/** One way to multiply two files, in a process of its own, so that the bytes and the peak memory are that way's alone. */
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { runNest, type RunOptions, zeros } from 'nestile';
import { createNpy, openNpy, readNpy, writeNpy } from 'nestile/io';

export interface TrialRequest {
  /** It holds `a.npy` and `b.npy`, and gets `c.npy`. */
  readonly folder: string;
  readonly isInMemory: boolean;
  readonly options: RunOptions;
}

/** The bytes are those of the second call's system calls, as Linux counts them. */
export interface TrialOutcome {
  readonly firstSeconds: number;
  readonly seconds: number;
  readonly read: number;
  readonly written: number;
  readonly peakBytes: number;
}

function counter(file: string, name: string): number {
  return Number(new RegExp(`${name}:\\s*(\\d+)`).exec(readFileSync(`/proc/self/${file}`, 'utf8'))?.[1]);
}

const { folder, isInMemory, options }: TrialRequest = JSON.parse(process.argv.at(-1) as string);
const [a, b] = ['a.npy', 'b.npy'].map((name) => (isInMemory ? readNpy : openNpy)(join(folder, name)));
const [path, shape] = [join(folder, 'c.npy'), [a.shape[0], b.shape[1]]];
const into = isInMemory ? zeros(shape, 'float32') : createNpy(path, shape, 'float32');

function multiply(): Pick<TrialOutcome, 'seconds' | 'read' | 'written'> {
  // Deleting the last result is no part of the product.
  rmSync(path, { force: true });
  const [read, written, start] = [counter('io', 'rchar'), counter('io', 'wchar'), performance.now()];
  runNest(
    { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j', into } } },
    ({ a, b }) => a * b,
    options,
  );
  const seconds = (performance.now() - start) / 1000;
  return { seconds, read: counter('io', 'rchar') - read, written: counter('io', 'wchar') - written };
}

const [first, second] = [multiply(), multiply()];
const outcome: TrialOutcome = {
  ...second,
  firstSeconds: first.seconds,
  peakBytes: 1024 * counter('status', 'VmHWM'),
};
if (isInMemory) writeNpy(path, into);
console.log(JSON.stringify(outcome));
