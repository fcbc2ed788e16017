/** Gravity between all pairs of bodies. */
import { type NestArray, type Precision, type RunOptions, runNest } from '../runtime/index.ts';
import { newResult, precisionOf, type Result, withAxes, withShape } from './arrays.ts';
import { type KernelOptions, refuseOption, runOptionsOf } from './options.ts';
import { isNormalIn, magnitudesOf } from './range/magnitudes.ts';
import { apartFrom } from './range/overlap.ts';
import { narrow, sumWide, WIDE_ZERO, widen, type WideNumber } from './range/wide.ts';

export interface NbodyOptions<Into = Result> extends KernelOptions<Into> {
  /** The gravitational constant. The default is 1. */
  readonly G?: number;
  /** Plummer's softening length: its square is added to each squared distance. The default is 0. */
  readonly softening?: number;
}

interface System {
  readonly points: Result;
  readonly mass: Result;
  readonly G: number;
  readonly softening: number;
}

interface Pair {
  readonly here: readonly number[];
  readonly there: readonly number[];
  readonly mass: number;
}

type Positions = Readonly<Record<string, number>>;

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
  const given = options.into === undefined ? undefined : withShape(options.into, 'into', shape);
  const precision = run.precision ?? precisionOf([points, mass, given]);
  const into = given ?? newResult(shape, precision);
  const system = { points: apartFrom(given, points), mass: apartFrom(given, mass), G, softening };

  const isDone =
    (precision === 'f32' && accelerate(system, into, 'f32', run)) ||
    accelerate(system, into, 'f64', run) ||
    isTame(system, run);
  if (!isDone) accelerateWide(system, into, run);
  return options.into ?? (into as Into);
}

function pull(
  { here, there, mass, massScale, softeningSquared }: Pair & Record<'massScale' | 'softeningSquared', number>,
  { i, j }: Positions,
): { x: number; y: number; z: number } {
  const dx = there[0] - here[0];
  const dy = there[1] - here[1];
  const dz = there[2] - here[2];
  const squared = softeningSquared + dx * dx + dy * dy + dz * dz;
  const cubed = squared * Math.sqrt(squared);
  // An infinite cube would give 0 in silence. Times 0 it is NaN, which is counted.
  const strength = i === j ? 0 : (mass * massScale + cubed * 0) / cubed;
  return { x: strength * dx, y: strength * dy, z: strength * dz };
}

const finish = (sum: number, { scale }: { scale: number }): number => scale * sum;

/**
 * Tells whether everything stayed in range. Masses are scaled by a power of two that brings the least to 8 or
 * more. Then no strength underflows, and a cube that does makes its strength overflow, which is counted.
 */
function accelerate(
  { points, mass, G, softening }: System,
  into: Result,
  precision: Precision,
  run: RunOptions,
): boolean {
  const massScale = 2 ** (4 - Math.floor(Math.log2(lightest(mass))));
  const scale = G / massScale;
  const counts = { nonFinite: 0 };
  runNest(
    {
      inputs: {
        here: [points, 'i,:'],
        there: [points, 'j,:'],
        mass: [mass, 'j'],
        massScale,
        softeningSquared: softening * softening,
        scale,
      },
      outputs: {
        x: { index: 'i,0', into, finish, counts },
        y: { index: 'i,1', into, finish, counts },
        z: { index: 'i,2', into, finish, counts },
      },
    },
    pull,
    Object.assign({}, run, { precision }),
  );
  return (
    counts.nonFinite === 0 && isNormalIn(precision, massScale) && (G === 0 || isNormalIn(precision, scale))
  );
}

/** The least magnitude that is finite and not 0, or else 1. */
function lightest(mass: Result): number {
  let least = Infinity;
  for (let body = 0, count = mass.shape[0]; body < count; body++) {
    const size = Math.abs(mass.get(body));
    if (size < least && size > 0) least = size;
  }
  return least < Infinity ? least : 1;
}

/** f64 has room for the cube and the ratios of numbers within f32's range. A NaN from them is the true result. */
function isTame({ points, mass, G, softening }: System, run: RunOptions): boolean {
  return [points, mass, G, softening]
    .map((values) => magnitudesOf(values, run))
    .every(({ leastNonzero, most }) => leastNonzero >= 2 ** -150 && most <= 2 ** 150);
}

function pullWide(
  { here, there, mass, G, softening }: Pair & Record<'G' | 'softening', number>,
  { i, j, axis }: Positions,
): WideNumber {
  // Short lengths are magnified, clear of the subnormal numbers. Long ones are shrunk before they can overflow.
  const isShort = Math.hypot(there[0] - here[0], there[1] - here[1], there[2] - here[2], softening) < 1;
  const length = (to: number, from: number): number => (isShort ? (to - from) * 2 ** 64 : to / 4 - from / 4);
  const along = (d: number): number => length(there[d], here[d]);
  const shift = isShort ? -64 : 2;

  const [r, rExponent] = widen(Math.hypot(along(0), along(1), along(2), length(softening, 0)), shift);
  const [delta, deltaExponent] = widen(along(axis), shift);
  const [m, mExponent] = widen(mass);
  const [g, gExponent] = widen(G);
  const exponent = gExponent + mExponent + deltaExponent - 3 * rExponent;
  return i === j ? WIDE_ZERO : [(g * m * delta) / (r * r * r), exponent];
}

function accelerateWide({ points, mass, G, softening }: System, into: Result, run: RunOptions): void {
  const inputs = { here: [points, 'i,:'], there: [points, 'j,:'], mass: [mass, 'j'], G, softening } as const;
  const index = 'i,axis';
  narrow(sumWide({ inputs, index, loops: { axis: 3 } }, pullWide, run), { index, into }, run);
}
