/** Lloyd's algorithm, in which the nests do all the arithmetic and no table of distances is stored. */
import assert from 'node:assert/strict';
import { type NestArray, runNest, zeros } from 'nestile';
import { knn } from 'nestile/kernels';
import { seeded } from './random.ts';

const POINTS = 50_000;
const DIMENSIONS = 16;
const CLUSTERS = 12;

const random = seeded(1);
const planted = zeros([CLUSTERS, DIMENSIONS], 'float32');
const points = zeros([POINTS, DIMENSIONS], 'float32');
for (let d = 0; d < DIMENSIONS; d++) {
  for (let c = 0; c < CLUSTERS; c++) planted.set(c, d, 10 * random());
  for (let i = 0; i < POINTS; i++) points.set(i, d, planted.get(i % CLUSTERS, d) + 2 * random() - 1);
}
const centres = zeros([CLUSTERS, DIMENSIONS], 'float32');

/** Each centre starts at the point that is farthest from the centres before it. */
function seedCentres(): void {
  for (let c = 0, chosen = 0; c < CLUSTERS; c++) {
    for (let d = 0; d < DIMENSIONS; d++) centres.set(c, d, points.get(chosen, d));
    const { distances } = knn(points, centres.hi(c + 1, DIMENSIONS), 1);
    const { farthest } = runNest(
      { inputs: { distance: [distances, 'i,0'] }, outputs: { farthest: { index: '', reduce: 'argmax' } } },
      ({ distance }) => distance,
    );
    chosen = farthest.get();
  }
}

/** Moves each centre to the mean of its points. Returns the sum of their squared distances before the move. */
function moveCentres(labels: NestArray, squares: NestArray): number {
  const { count, inertia } = runNest(
    {
      inputs: { label: [labels, 'i,0'], square: [squares, 'i,0'] },
      outputs: { count: { index: 'c' }, inertia: { index: '' } },
      loops: { c: CLUSTERS },
    },
    ({ label, square }, { c }) => ({ count: label === c, inertia: label === c ? square : 0 }),
  );
  runNest(
    {
      inputs: { x: [points, 'i,d'], label: [labels, 'i,0'], count: [count, 'c'] },
      outputs: { mean: { index: 'c,d', into: centres, finish: (sum, { count }) => sum / count } },
    },
    ({ x, label }, { c }) => (label === c ? x : 0),
  );
  return inertia.get();
}

seedCentres();
for (let round = 1, previous = Infinity; ; round++) {
  const { distances, indices } = knn(points, centres, 1, { metric: 'sqeuclidean' });
  const inertia = moveCentres(indices, distances);
  console.log(`round ${round}: mean squared distance ${(inertia / POINTS).toFixed(4)}`);
  if (!(inertia < previous)) break;
  previous = inertia;
}

const miss = Math.max(...knn(planted, centres, 1).distances.data);
console.log(`Each of the ${CLUSTERS} planted centres is within ${miss.toFixed(3)} of one that was found.`);
assert.ok(miss < 0.1);
