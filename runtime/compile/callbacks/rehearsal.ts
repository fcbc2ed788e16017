/**
 * Calls a nest's functions on made-up numbers, until each has been seen to use the standard globals that it mentions.
 * They have compiled on the presumption that it does, so they are pure, and they end.
 */
import type { Guard } from '../../../src/body/language/captures.ts';
import { LIST_METHODS } from '../../../src/body/language/list-methods.ts';
import { sourceOf } from '../../../src/body/language/syntax.ts';
import { type Input, type Nest, type Row, rowShape } from '../../../src/nest/nest.ts';
import { timed } from '../../host/reflection/clock.ts';
import { REPLACEABLE_GLOBALS } from '../../host/reflection/observer.ts';
import { globalOf } from '../../host/reflection/realms.ts';
import { type Claim, Witness } from '../../host/reflection/witness.ts';

/** Beyond the least, trials stop when they have taken this long: a function may hold a long loop. */
const TRIALS = { least: 16, most: 500, ms: 250 };
/** A loop over a made-up row of millions takes seconds, so the first trial's rows are no longer than this. */
const FIRST_ROWS = 64;
const USUAL_NUMBERS = [1, 0, -1, 0.5, -0.5, 2, 1e-300, -1e-300, 1e300, -1e300, Infinity, -Infinity, NaN];

/** What remains to be proved of the globals that the guards read, all of them from the nest's own `functions`. */
export function openClaims(guards: readonly Guard[], functions: readonly object[]): Claim[] {
  const claims: Claim[] = [];
  for (const { via, from, name, depth } of guards) {
    if (via !== 'variable' || !REPLACEABLE_GLOBALS.includes(name)) continue;
    const fn = functions[guards[from].from];
    if (!globalOf(fn, name)) claims.push({ fn, name, depth });
  }
  return claims;
}

export function rehearse(nest: Nest, functions: readonly object[], claims: readonly Claim[]): void {
  const witness = new Witness(claims);
  let numbers: readonly number[] | undefined;
  const calls = (): void => {
    const deadline = performance.now() + TRIALS.ms;
    for (let trial = 0; trial < TRIALS.most && !witness.isDone; trial++) {
      if (trial >= TRIALS.least && performance.now() > deadline) return;
      // Most functions have no branch to steer, so the first trial needs no look at their sources.
      const pool = trial === 0 ? [1] : (numbers ??= numbersFor(functions));
      callAll(nest, functions[0], witness, drawing(pool, trial), trial === 0 ? FIRST_ROWS : Infinity);
    }
  };
  timed(() => witness.watch(calls));
}

/** A test is most likely to turn at a number that the source names, or on either side of it. */
function numbersFor(functions: readonly object[]): number[] {
  const literals = functions.flatMap(
    (fn) => sourceOf(fn).match(/\b0x[\da-f]+|(\b\d+\.?|\.\d)\d*(e[+-]?\d+)?/gi) ?? [],
  );
  const near = literals.map(Number).flatMap((n) => [n, -n, n + 1, n - 1, n * 1.001, n * 0.999, -n * 1.001]);
  return [...new Set([...USUAL_NUMBERS, ...near])];
}

function drawing(pool: readonly number[], seed: number): () => number {
  // Lehmer's generator. It runs inside watched calls, and so does without `Math`.
  let state = 1 + seed * 2_000_003;
  return () => pool[(state = (state * 48_271) % (2 ** 31 - 1)) % pool.length];
}

function callAll(nest: Nest, callback: object, witness: Witness, draw: () => number, longest: number): void {
  const shapeOf = (input: Input): number[] => rowShape(input).map((length) => Math.min(length, longest));
  const values = Object.fromEntries([
    ...nest.inputs.map((input) => [input.name, madeUp(shapeOf(input), witness, draw)]),
    ...nest.scalars.map(({ name }) => [name, draw()]),
    ...nest.helpers.map(({ name, fn }) => [name, witness.watched(fn)]),
  ]);
  // A position may be past its loop's bound: a made-up row has every element.
  const at = Object.fromEntries(nest.loops.map(({ name }) => [name, draw() >>> 0]));
  const call = (fn: object, ...args: unknown[]): void => {
    try {
      witness.watched(fn)(...args);
    } catch {
      // Only a shadow can throw.
    }
  };
  call(callback, values, at);
  for (const { finish, reduction } of nest.outputs) {
    const total = (): unknown => (reduction.kind === 'tuple' ? reduction.init.map(draw) : draw());
    if (finish) call(finish, total(), values);
    if ('combine' in reduction) call(reduction.combine, total(), total());
  }
}

/** A row may be long, so it repeats a few elements, each made when it is first read. Its methods are watched, as helpers are. */
function madeUp([length, ...rest]: readonly number[], witness: Witness, draw: () => number): number | Row {
  if (length === undefined) return draw();
  const elements: (number | Row)[] = [];
  return new Proxy([], {
    has: () => true,
    get(array, key, row) {
      if (key === 'length') return length;
      if (typeof key === 'string' && !(key in array))
        return (elements[+key % 3] ??= madeUp(rest, witness, draw));
      const member = Reflect.get(array, key);
      return Object.hasOwn(LIST_METHODS, key) ? witness.watched(member.bind(row)) : member;
    },
  });
}
