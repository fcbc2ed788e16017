/** Gravity between all pairs of bodies. */
import type { InputArray, Precision, RunOptions } from '../runtime/index.ts';
import { newResult, precisionOf, type Result, targetOf, withAxes, withShape } from './arrays.ts';
import { checkRoom } from './files.ts';
import { checkNumber, inF64, type KernelOptions, runOptionsOf } from './options.ts';
import { isNormalIn, magnitudesOf, RANGES } from './range/magnitudes.ts';
import { apartFrom } from './range/overlap.ts';
import { narrow, sumWide, WIDE_BYTES, type WideHelpers, type WideNumber } from './range/wide.ts';
import type { AsyncKernel, Kernel } from './signatures.ts';
import { awaiting, blocking, nest, type Task, WHOLE } from './task.ts';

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
export const nbody = blocking<Kernel<NbodyOptions>>(attract);
export const nbodyAsync = awaiting<AsyncKernel<NbodyOptions>>(attract);

function* attract(positions: InputArray, masses: InputArray, options: NbodyOptions = {}): Task<Result> {
  const run = runOptionsOf(options, 'nbody', ['G', 'softening', 'into']);
  const { G = 1, softening = 0 } = options;
  checkNumber('G', G);
  checkNumber('softening', softening, 0, 'a length');
  const rows = withAxes(positions, 'positions', ['bodies', '3']);
  const [count] = rows.shape;
  const shape = [count, 3];
  const points = withShape(rows, 'positions', shape);
  const mass = withShape(masses, 'masses', [count]);
  const given = targetOf(options.into, shape);
  const precision = run.precision ?? precisionOf([points, mass, given]);
  const into = given ?? newResult(shape, precision);
  const system = { points: apartFrom(given, points), mass: apartFrom(given, mass), G, softening };

  const isDone =
    (yield* accelerate(system, into, { ...run, precision })) ||
    (precision === 'f32' && (yield* accelerate(system, into, inF64(run))));
  if (!isDone) yield* accelerateWide(system, into, run);
  return options.into ?? into;
}

function pull(
  { here, there, mass, softeningSquared }: Pair & { readonly softeningSquared: number },
  { i, j }: Positions,
): { x: number; y: number; z: number } {
  const dx = there[0] - here[0];
  const dy = there[1] - here[1];
  const dz = there[2] - here[2];
  const squared = softeningSquared + dx * dx + dy * dy + dz * dz;
  const strength = i === j ? 0 : mass / (squared * Math.sqrt(squared));
  return { x: strength * dx, y: strength * dy, z: strength * dz };
}

const finish = (sum: number, { scale }: { scale: number }): number => scale * sum;

/**
 * Tells whether it could stay in range. No cube of a distance may overflow, and the masses are scaled by a power
 * of two that brings the least above 8. Then no strength underflows, and a cube that does makes its strength
 * overflow, which is counted.
 */
function* accelerate(
  { points, mass, G, softening }: System,
  into: Result,
  run: RunOptions & { readonly precision: Precision },
): Task<boolean> {
  const { precision } = run;
  const { safe, digits } = RANGES[precision];
  const [count] = mass.shape;
  const wanted = { leastNonzero: true, most: true };
  const coordinates = yield* magnitudesOf(points, wanted, run);
  const masses = yield* magnitudesOf(mass, wanted, run);
  const factor = masses.most === 0 ? 1 : 2 ** (4 - Math.floor(Math.log2(masses.leastNonzero)));
  const scale = G / factor;
  const farthest = 4 * coordinates.most + softening;
  if (!(farthest ** 3 < safe) || !(G === 0 || isNormalIn(precision, scale))) return false;

  const scaled = newResult([count], precision);
  for (let body = 0; body < count; body++) scaled.data[body] = mass.get(body) * factor;
  const counts = { nonFinite: 0 };
  yield* nest(
    {
      inputs: {
        here: [points, 'i,:'],
        there: [points, 'j,:'],
        mass: [scaled, 'j'],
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
    run,
    WHOLE,
  );
  if (counts.nonFinite === 0) return true;
  // If even the nearest that two bodies can be is safe, a NaN is the true result: they are at one place.
  const nearest = Math.min(coordinates.leastNonzero * 2 ** -digits, softening || 1, 1);
  return (count * masses.most * factor) / nearest ** 3 < safe || areAllFinite(into);
}

/** For a GPU, which does not count. */
function areAllFinite(accelerations: Result): boolean {
  for (let body = 0; body < accelerations.shape[0]; body++)
    for (let axis = 0; axis < 3; axis++) if (!Number.isFinite(accelerations.get(body, axis))) return false;
  return true;
}

function pullWide(
  { here, there, mass, G, softening, widen }: Pair & Record<'G' | 'softening', number> & WideHelpers,
  { i, j, axis }: Positions,
): WideNumber {
  // Short lengths are magnified, clear of the subnormal numbers. Long ones are shrunk before they can overflow.
  const isShort = Math.hypot(there[0] - here[0], there[1] - here[1], there[2] - here[2], softening) < 1;
  const [along, ...sides] = [...[axis, 0, 1, 2].map((d) => [there[d], here[d]]), [softening, 0]].map(
    ([to, from]) => (isShort ? (to - from) * 2 ** 64 : to / 4 - from / 4),
  );
  const shift = isShort ? -64 : 2;

  const [r, rExponent] = widen(Math.hypot(...sides), shift);
  const [delta, deltaExponent] = widen(along, shift);
  const [m, mExponent] = widen(mass);
  const [g, gExponent] = widen(G);
  const exponent = gExponent + mExponent + deltaExponent - 3 * rExponent;
  return i === j ? widen(0) : [(g * m * delta) / (r * r * r), exponent];
}

function* accelerateWide({ points, mass, G, softening }: System, into: Result, run: RunOptions): Task<void> {
  const inputs = { here: [points, 'i,:'], there: [points, 'j,:'], mass: [mass, 'j'], G, softening } as const;
  const index = 'i,axis';
  checkRoom(into, WIDE_BYTES, run);
  yield* narrow(yield* sumWide({ inputs, index, loops: { axis: 3 } }, pullWide, run), { index, into }, run);
}
