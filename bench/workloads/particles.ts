/** Sums over all pairs of particles in three dimensions: their oracles, and their loops in JavaScript and C. */
import { blank, random, type Floats, type Tensor } from '../harness/arrays.ts';
import { sumOf, type Oracle } from '../harness/check.ts';
import { filling, slice } from '../harness/contender.ts';
import type { Contender } from '../harness/suite.ts';
import { cLibrary } from '../peers/c.ts';

export interface Particles {
  readonly n: number;
  /** A view of shape [n, 3], stored with each coordinate's values together. */
  readonly points: Tensor;
  readonly mass: Tensor;
}

export interface PairSum {
  oracle(particles: Particles): Oracle;
  javascript(particles: Particles): Contender;
  c(particles: Particles): Contender;
}

export const SOFTENING = 0.01;
export const GAMMA = 4;

export function makeParticles(n: number): Particles {
  const mass = random([n]);
  mass.data.set(mass.data.map(Math.abs));
  return { n, points: random([3, n]).transpose(1, 0), mass };
}

type Loops = (n: number, points: Floats, mass: Floats, result: Floats, rows: number) => void;

function gravityLoops(n: number, points: Floats, mass: Floats, pull: Floats, rows: number): void {
  for (let i = 0; i < rows; i++) {
    const x = points[i];
    const y = points[n + i];
    const z = points[2 * n + i];
    let ax = 0;
    let ay = 0;
    let az = 0;
    for (let j = 0; j < n; j++) {
      const dx = points[j] - x;
      const dy = points[n + j] - y;
      const dz = points[2 * n + j] - z;
      const squared = dx * dx + dy * dy + dz * dz + SOFTENING * SOFTENING;
      const strength = mass[j] / (squared * Math.sqrt(squared));
      ax += strength * dx;
      ay += strength * dy;
      az += strength * dz;
    }
    pull[3 * i] = ax;
    pull[3 * i + 1] = ay;
    pull[3 * i + 2] = az;
  }
}

function gaussianLoops(n: number, points: Floats, weight: Floats, density: Floats, rows: number): void {
  for (let i = 0; i < rows; i++) {
    const x = points[i];
    const y = points[n + i];
    const z = points[2 * n + i];
    let sum = 0;
    for (let j = 0; j < n; j++) {
      const dx = points[j] - x;
      const dy = points[n + j] - y;
      const dz = points[2 * n + j] - z;
      sum += weight[j] * Math.exp(-GAMMA * (dx * dx + dy * dy + dz * dz));
    }
    density[i] = sum;
  }
}

interface Definition {
  /** The numbers in the result for each particle. */
  readonly width: number;
  /** What a unit of mass adds to one of them, from its squared distance and its offset along that axis. */
  readonly term: (squared: number, offset: number) => number;
  readonly loops: Loops;
  readonly inC: readonly [name: string, parameter: number];
}

function pairSum({ width, term, loops, inC: [name, parameter] }: Definition): PairSum {
  return {
    oracle: ({ n, points, mass }) => ({
      size: n * width,
      expect(cell) {
        const offset = (j: number, axis: number): number =>
          points.get(j, axis) - points.get(Math.floor(cell / width), axis);
        const squared = (j: number): number => offset(j, 0) ** 2 + offset(j, 1) ** 2 + offset(j, 2) ** 2;
        return sumOf(n, (j) => mass.get(j) * term(squared(j), offset(j, cell % width)), 'float32');
      },
    }),
    javascript({ n, points, mass }) {
      const { rows, share } = slice(n, n * n, 4e6);
      const result = blank([rows, width]).data;
      return filling(result, () => loops(n, points.data, mass.data, result, rows), { share });
    },
    c({ n, points, mass }) {
      const run = cLibrary('all-pairs').func(`void ${name}(int, void *, void *, float, void *)`);
      const result = blank([n, width]).data;
      return filling(result, () => run(n, points.data, mass.data, parameter, result));
    },
  };
}

export const GRAVITY = pairSum({
  width: 3,
  term: (squared, offset) => offset / (squared + SOFTENING ** 2) ** 1.5,
  loops: gravityLoops,
  inC: ['gravity', SOFTENING],
});

export const GAUSSIAN = pairSum({
  width: 1,
  term: (squared) => Math.exp(-GAMMA * squared),
  loops: gaussianLoops,
  inC: ['gaussian_sum', GAMMA],
});
