import { compileNest, type RunOptions } from 'nestile';
import { blank, random, type Tensor } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { calling, filling } from '../harness/contender.ts';
import type { Case, Contender, Suite, Trial } from '../harness/suite.ts';
import { cLibrary } from '../peers/c.ts';
import { neighbourOracle, untiledNeighbours } from '../workloads/distances.ts';
import {
  GAMMA,
  GAUSSIAN,
  GRAVITY,
  makeParticles,
  SOFTENING,
  type PairSum,
  type Particles,
} from '../workloads/particles.ts';

const PARTICLES = 16_384;
const [POINTS, CENTROIDS, DIMENSIONS] = [100_000, 256, 64];

function gravity({ n, points, mass }: Particles, options: RunOptions): Contender {
  const pull = blank([n, 3]);
  const nest = compileNest(
    {
      inputs: { p: [points, 'i,:'], q: [points, 'j,:'], mass: [mass, 'j'], softening: SOFTENING ** 2 },
      outputs: {
        x: { index: 'i', into: pull.pick(null, 0) },
        y: { index: 'i', into: pull.pick(null, 1) },
        z: { index: 'i', into: pull.pick(null, 2) },
      },
    },
    ({ p, q, mass, softening }) => {
      const dx = q[0] - p[0];
      const dy = q[1] - p[1];
      const dz = q[2] - p[2];
      const squared = dx * dx + dy * dy + dz * dz + softening;
      const strength = mass / (squared * Math.sqrt(squared));
      return { x: strength * dx, y: strength * dy, z: strength * dz };
    },
    options,
  );
  return filling(pull, () => nest.run());
}

function gaussianSum({ n, points, mass }: Particles, options: RunOptions): Contender {
  const nest = compileNest(
    {
      inputs: { p: [points, 'i,:'], q: [points, 'j,:'], weight: [mass, 'j'], gamma: GAMMA },
      outputs: { density: { index: 'i', into: blank([n]) } },
    },
    ({ p, q, weight, gamma }) =>
      weight * Math.exp(-gamma * ((q[0] - p[0]) ** 2 + (q[1] - p[1]) ** 2 + (q[2] - p[2]) ** 2)),
    options,
  );
  return calling(() => nest.run().density);
}

function nearestCentroid(points: Tensor, centroids: Tensor, options: RunOptions): Contender {
  const nest = compileNest(
    {
      inputs: { p: [points, 'i,:'], c: [centroids, 'j,:'] },
      outputs: { nearest: { index: 'i', reduce: 'argmin', into: new Int32Array(POINTS).fill(-1) } },
    },
    ({ p, c }) => {
      let sum = 0;
      for (let d = 0; d < p.length; d++) sum += (p[d] - c[d]) ** 2;
      return sum;
    },
    options,
  );
  return calling(() => nest.run().nearest);
}

function nearestCentroidInC(points: Tensor, centroids: Tensor): Contender {
  const run = cLibrary('all-pairs').func('void nearest_centroid(int, int, int, void *, void *, void *)');
  const nearest = new Int32Array(POINTS).fill(-1);
  return filling(nearest, () => run(POINTS, CENTROIDS, DIMENSIONS, points.data, centroids.data, nearest));
}

function backends(nest: (options: RunOptions) => Contender, threads: number): Trial['contenders'] {
  return {
    nestile: () => nest({ backend: defaultBackend(), threads }),
    wasm: () => nest({ backend: 'wasm', threads }),
  };
}

function particleCase(name: string, sum: PairSum, nest: typeof gravity): Case {
  return {
    name: `${name}, ${PARTICLES} particles`,
    setUp(threads) {
      const particles = makeParticles(PARTICLES);
      return {
        oracle: sum.oracle(particles),
        contenders: {
          ...backends((options) => nest(particles, options), threads),
          JavaScript: () => sum.javascript(particles),
          C: () => sum.c(particles),
        },
      };
    },
  };
}

const centroidCase: Case = {
  name: `nearest centroid, ${POINTS}x${CENTROIDS}x${DIMENSIONS}`,
  setUp(threads) {
    const [points, centroids] = [random([POINTS, DIMENSIONS]), random([CENTROIDS, DIMENSIONS])];
    return {
      oracle: neighbourOracle(points, centroids, 1),
      contenders: {
        ...backends((options) => nearestCentroid(points, centroids, options), threads),
        JavaScript: () => untiledNeighbours(points, centroids, 1),
        C: () => nearestCentroidInC(points, centroids),
      },
    };
  },
};

export default {
  title: 'All-pairs bodies',
  method:
    'Ordinary callbacks in f32, beside the same loops in JavaScript and in C at `-O3 -march=native ' +
    '-ffast-math`, which run on one thread. That flag lets C approximate roots and quotients, while nestile ' +
    "keeps JavaScript's rules. No contender stores the matrix of pairs.",
  unit: 'ms',
  threads: [1],
  cases: [
    particleCase('gravity', GRAVITY, gravity),
    particleCase('Gaussian sum', GAUSSIAN, gaussianSum),
    centroidCase,
  ],
  comparisons: [
    { subject: 'nestile', against: ['JavaScript'], target: { least: 15 } },
    {
      subject: 'nestile',
      against: ['C'],
      target: { least: 1 },
      chart: 'All-pairs bodies vs C with -ffast-math',
    },
    { subject: 'wasm', against: ['JavaScript'], target: { least: 3 } },
  ],
} satisfies Suite;
