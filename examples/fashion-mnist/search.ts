/**
 * The exact nearest neighbours of the rows of one int8 file among the rows of another, in 32 MiB for each rank.
 *
 *   [mpirun -n 4] tsx search.ts queries.npy points.npy neighbours.npy
 */
import assert from 'node:assert/strict';
import { openNpy, writeNpy } from 'nestile/io';
import { connect, type RunReport } from 'nestile/mpi';

const K = 10;
const MIB = 2 ** 20;
const OPTIONS = { memory: 32 * MIB, precision: 'f32' } as const;
/** f32 holds every integer up to this. Sums of under 1,024 products of int8 stay below it, and so are exact. */
const EXACT = 2 ** 24;

const [queriesFile, pointsFile, resultFile] = process.argv.slice(2);
const world = connect();
const queries = openNpy(queriesFile);
const points = openNpy(pointsFile);
assert(points.shape[1] < 1024, 'Rows this long are not exact in f32. Use f64.');

const { squares } = reported('Lengths', () =>
  world.runNest(
    { inputs: { p: [points, 'j,d'] }, outputs: { squares: { index: 'j' } } },
    ({ p }) => p * p,
    OPTIONS,
  ),
);

// |q − p|² is |q|² + |p|² − 2 q·p, and |q|² is the same for all of a query's points. No score is stored.
const { nearest } = reported('Search', () =>
  world.runNest(
    {
      inputs: { q: [queries, 'i,:'], p: [points, 'j,:'], square: [squares, 'j'] },
      outputs: { nearest: { index: 'i', reduce: { smallest: K } } },
    },
    ({ q, p, square }) => {
      let dot = 0;
      for (let d = 0; d < q.length; d++) dot += q[d] * p[d];
      return square - 2 * dot;
    },
    OPTIONS,
  ),
);

// Every rank takes part in a gather, and only rank 0 gets the arrays.
const found = world.gather(nearest);
if (found) {
  // Only a score past EXACT is rounded, and never to below it. So if these are exact, they are the right ones.
  for (let i = 0; i < queries.shape[0]; i++)
    assert(found.values.get(i, K - 1) < EXACT, `Query ${i} is too far from its neighbours for f32. Use f64.`);
  writeNpy(resultFile, found.indices);
}

/** Runs one nest, and has rank 0 print what it cost. */
function reported<Results>(step: string, run: () => Results): Results {
  const start = performance.now();
  const results = run();
  const seconds = (performance.now() - start) / 1000;
  const { received, least, split } = world.lastRun as RunReport;
  const [read, bound] = [received, least].map((byRank) => byRank.reduce((sum, bytes) => sum + bytes) / MIB);
  const traffic = `read ${read.toFixed(1)} MiB, ${(read / bound).toFixed(2)}× the least possible`;
  const parts = world.size > 1 ? `, split ${JSON.stringify(split)}` : '';
  if (world.rank === 0) console.log(`  ${step}: ${seconds.toFixed(1)} s, ${traffic}${parts}`);
  return results;
}
