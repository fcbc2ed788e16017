/** Gravity between all pairs of bodies. */
import { asNdarray, type NestArray, runNest } from '../runtime/index.ts';
import { precisionOf, type Result, withAxes, withShape } from './arrays.ts';
import { type KernelOptions, refuseOption, runOptionsOf } from './options.ts';

export interface NbodyOptions<Into = Result> extends KernelOptions<Into> {
  /** The gravitational constant. The default is 1. */
  readonly G?: number;
  /** Plummer's softening length: its square is added to each squared distance. The default is 0. */
  readonly softening?: number;
}

interface Pair {
  readonly here: readonly number[];
  readonly there: readonly number[];
  readonly mass: number;
  readonly softeningSquared: number;
}

function pull(
  { here, there, mass, softeningSquared }: Pair,
  { i, j }: Readonly<Record<string, number>>,
): { x: number; y: number; z: number } {
  const dx = there[0] - here[0];
  const dy = there[1] - here[1];
  const dz = there[2] - here[2];
  const squared = softeningSquared + dx * dx + dy * dy + dz * dz;
  const strength = i === j ? 0 : mass / (squared * Math.sqrt(squared));
  return { x: strength * dx, y: strength * dy, z: strength * dz };
}

const finish = (sum: number, { G }: { G: number }): number => G * sum;

/** Each body's acceleration towards all the others, from positions `[n, 3]` and masses `[n]`, as `[n, 3]`. */
export function nbody<Into = Result>(
  positions: NestArray,
  masses: NestArray,
  options: NbodyOptions<Into> = {},
): Into {
  const run = runOptionsOf(options, 'nbody', ['G', 'softening', 'into']);
  const { G = 1, softening = 0 } = options;
  if (!Number.isFinite(G)) refuseOption('G', G, 'a finite number');
  if (!Number.isFinite(softening) || softening < 0)
    refuseOption('softening', softening, 'a length, 0 or more');
  const [count] = withAxes(positions, 'positions', ['bodies', '3']).shape;
  const shape = [count, 3];
  const points = withShape(positions, 'positions', shape);
  const mass = withShape(masses, 'masses', [count]);
  const Reals = (run.precision ?? precisionOf([points, mass])) === 'f32' ? Float32Array : Float64Array;
  const into = options.into ?? asNdarray({ data: new Reals(count * 3), shape });
  withShape(into, 'into', shape);

  runNest(
    {
      inputs: {
        here: [points, 'i,:'],
        there: [points, 'j,:'],
        mass: [mass, 'j'],
        softeningSquared: softening * softening,
        G,
      },
      outputs: {
        x: { index: 'i,0', into, finish },
        y: { index: 'i,1', into, finish },
        z: { index: 'i,2', into, finish },
      },
    },
    pull,
    run,
  );
  return into as Into;
}
