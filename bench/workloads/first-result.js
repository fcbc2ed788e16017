// Runs in a new process, on the built package: multiplies the two square matrices on its standard input, and
// prints the result with the time that it took, import included.
import { readFileSync } from 'node:fs';

const [a, b] = JSON.parse(readFileSync(0, 'utf8')).map((numbers) => ({
  data: Float32Array.from(numbers),
  shape: Array(2).fill(Math.sqrt(numbers.length)),
}));

const start = performance.now();
const { runNest } = await import('nestile');
const imported = performance.now();
const { c } = runNest(
  { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j' } } },
  ({ a, b }) => a * b,
  { backend: 'wasm' },
);
const end = performance.now();

const result = [...c.data.subarray(c.offset, c.offset + c.size)];
console.log(JSON.stringify({ importMs: imported - start, totalMs: end - start, result }));
