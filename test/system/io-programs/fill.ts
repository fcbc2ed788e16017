/** `fill.ts WAY PATH` replaces a file with 32 MiB of sevens, and prints how that went and what the folder then has. */
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { einsum } from '../../../kernels/index.ts';
import { runNest, runNestAsync } from '../../../runtime/index.ts';
import { createNpy, openNpy, writeNpy } from '../../../runtime/io/index.ts';

const [way, path] = process.argv.slice(2);
const length = 2 ** 23;
const x = new Float32Array(length).fill(7);
const into = createNpy(path, [length], 'float32');
const spec = { inputs: { x: [x, 'i'] }, outputs: { y: { index: 'i', into } } };
const itself = ({ x }) => x;
const options = { memory: 2 ** 20, threads: 1 };

const stopHalfway = (stop) =>
  runNestAsync(spec, itself, { ...options, onProgress: (done) => done > 0.5 && stop() });

const WAYS = {
  writeNpy: () => writeNpy(path, x),
  runNest: () => runNest(spec, itself, options),
  runNestAsync: () => runNestAsync(spec, itself, options),
  kernel: () => einsum('i->i', x, { ...options, into }),
  kill: () => stopHalfway(() => process.kill(process.pid, 'SIGKILL')),
  exit: () => stopHalfway(() => process.exit(3)),
};

writeFileSync(path, 'the old file');
let failure;
try {
  await WAYS[way]();
} catch ({ code, message, cause }) {
  failure = { code, message, cause: cause?.code };
}
const holds = statSync(path).size < 100 ? readFileSync(path, 'utf8') : openNpy(path).get(length - 1);
console.log(JSON.stringify({ failure, holds, listing: readdirSync(dirname(path)) }));
