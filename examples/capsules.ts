/**
 * A convolutional capsule layer: a strided convolution whose elements are 4 × 4 pose matrices, multiplied as
 * matrices. Libraries have no kernel for it; here it is one nest of nine loops.
 */
import assert from 'node:assert/strict';
import { type NestArray, runNest, runUntiled, zeros } from 'nestile';
import { seeded } from './random.ts';

const random = seeded(1);

function randomArray(shape: number[]): NestArray {
  const array = zeros(shape, 'float32');
  for (let i = 0; i < array.size; i++) array.data[i] = random() - 0.5;
  return array;
}

const layer = {
  inputs: {
    pose: [randomArray([14, 14, 16, 4, 4]), '2*y+r-1, 2*x+s-1, child, i, k', { pad: 0 }],
    weight: [randomArray([3, 3, 16, 4, 16, 4]), 'r, s, child, k, parent, j'],
  },
  outputs: { votes: { index: 'y, x, i, parent, j' } },
  loops: { y: 7, x: 7 },
} as const;

function vote({ pose, weight }: { pose: number; weight: number }): number {
  return pose * weight;
}

/** The result of the last of several runs, and the time of the fastest. */
function timed<Result>(runs: number, run: () => Result): [Result, number] {
  for (let left = runs, best = Infinity; ; left--) {
    const start = performance.now();
    const result = run();
    best = Math.min(best, performance.now() - start);
    if (left === 1) return [result, best];
  }
}

const [{ votes }, time] = timed(200, () => runNest(layer, vote));
const [{ votes: expected }] = timed(1, () => runUntiled(layer, vote));

const error = Math.max(...Array.from(votes.data, (value, i) => Math.abs(value - expected.data[i])));
const products = votes.size * 3 * 3 * 16 * 4;
console.log(`Votes of shape [${votes.shape.join(', ')}]: ${products} products in ${time.toFixed(3)} ms.`);
console.log(`The largest difference from the untiled loops is ${error.toExponential(1)}.`);
assert.ok(error < 1e-4);
