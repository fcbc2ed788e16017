/** All-pairs shortest paths on a grid of one-way streets, by squaring the distance matrix over (min, +). */
import assert from 'node:assert/strict';
import { zeros } from 'nestile';
import { minPlus } from 'nestile/kernels';
import { seeded } from './random.ts';

const SIDE = 20;
const NODES = SIDE * SIDE;

const random = seeded(1);
const distances = zeros([NODES, NODES], 'float32');
distances.data.fill(Infinity);
for (let node = 0; node < NODES; node++) {
  const east = node - (node % SIDE) + ((node + 1) % SIDE);
  const south = (node + SIDE) % NODES;
  distances.set(node, node, 0);
  for (const next of [east, south]) distances.set(node, next, 1 + Math.floor(9 * random()));
}
const expected = floydWarshall(Float32Array.from(distances.data));

// Each squaring doubles the number of streets that a path may use. The result may overwrite the inputs.
for (let streets = 1; streets < NODES - 1; streets *= 2) minPlus(distances, distances, { into: distances });

assert.deepEqual(Float32Array.from(distances.data), expected);
console.log(`From the first of ${NODES} crossings to the last: ${distances.get(0, NODES - 1)}.`);
console.log(`All ${NODES * NODES} distances equal those of the Floyd-Warshall algorithm.`);

function floydWarshall(d: Float32Array): Float32Array {
  for (let k = 0; k < NODES; k++) {
    for (let i = 0; i < NODES; i++) {
      for (let j = 0; j < NODES; j++) {
        d[i * NODES + j] = Math.min(d[i * NODES + j], d[i * NODES + k] + d[k * NODES + j]);
      }
    }
  }
  return d;
}
