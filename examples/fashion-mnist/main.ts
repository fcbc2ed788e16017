/**
 * Finds the ten nearest of Fashion-MNIST's 60,000 training images to each of its 10,000 test images, alone and on four
 * ranks, and checks them against faiss. `search.ts` is the program to copy. `--queries 1000` takes fewer test images.
 *
 * On Debian it needs dataset-fashion-mnist, openmpi-bin, python3-faiss and libopenblas0-pthread.
 */
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { readNpy } from 'nestile/io';
import { runOnThisHost } from '../../bench/harness/mpirun.ts';
import { DATASET, readLabels, saveImages } from './dataset.ts';

const HOUR_MS = 3_600_000;

const [trainLabels, testLabels] = [readLabels('train'), readLabels('t10k')];
const { values } = parseArgs({ options: { queries: { type: 'string' } } });
const count = Number(values.queries ?? testLabels.length);
assert(
  Number.isInteger(count) && count >= 1 && count <= testLabels.length,
  'Give --queries from 1 to 10000.',
);

const beside = (name: string): string => fileURLToPath(new URL(name, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'fashion-mnist-'));
const [test, train, alone, onRanks] = ['test', 'train', 'alone', 'ranks'].map((name) =>
  join(folder, `${name}.npy`),
);
try {
  console.log(
    `Fashion-MNIST (Zalando Research, MIT licence): ${count.toLocaleString('en-US')} test images among 60,000.`,
  );
  saveImages('t10k', count, test);
  saveImages('train', trainLabels.length, train);
  const search = [...process.execArgv, beside('search.ts'), test, train];

  console.log('Alone:');
  execFileSync(process.execPath, [...search, alone], { stdio: 'inherit' });

  // This is `mpirun -n 4`, with the flags that let four ranks share any one machine.
  console.log('On four ranks:');
  const job = await runOnThisHost('openmpi', 4, [process.execPath, ...search, onRanks], { timeout: HOUR_MS });
  assert.equal(job.status, 0, job.log + job.ranks.map(({ stderr }) => stderr).join(''));
  process.stdout.write(job.ranks[0].stdout);
  assert(readFileSync(alone).equals(readFileSync(onRanks)), 'Four ranks found other neighbours than one.');

  execFileSync('/usr/bin/python3', [beside('check.py'), DATASET, alone], { stdio: 'inherit' });
  const neighbours = readNpy(alone);
  const right = testLabels
    .subarray(0, count)
    .filter((label, i) => label === trainLabels[neighbours.get(i, 0)]);
  console.log(`The nearest image has the right label for ${((100 * right.length) / count).toFixed(2)}%.`);
} finally {
  rmSync(folder, { recursive: true });
}
