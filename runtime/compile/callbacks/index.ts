/**
 * Compiles a nest's functions, and remembers the outcome by their source: the usual caller passes a fresh
 * closure each time. The caches hold text and graphs, never a user's function or data.
 */
import type { Body } from '../../../src/body/graph.ts';
import { type Observation, observe } from '../../../src/body/language/captures.ts';
import { type Compilation, compileBody, functionsOf } from '../../../src/body/language/compile.ts';
import { BoundedCache } from '../../../src/nest/cache.ts';
import type { Callback, Nest } from '../../../src/nest/nest.ts';
import { Snapshot } from '../../host/reflection/observer.ts';
import { identify, isSameSignature, loopSignature, type NestSignature, signatureOf } from './signature.ts';

export type Analysis = CompiledAnalysis | Fallback;

export interface CompiledAnalysis {
  readonly body: Body;
  readonly fallback?: undefined;
  readonly isSlip?: undefined;
  /** The captured numbers as `compileCallbacks` found them: a run that starts at once need not look again. */
  readonly found: readonly number[];
  /** The captured numbers now, which follow the nest's scalars. Undefined if the body is out of date. */
  captured(): readonly number[] | undefined;
}

type Fallback = { readonly body?: undefined; readonly fallback: string; readonly isSlip?: boolean };

/** One compilation of a source, and when it applies. */
interface Variant extends Omit<Compilation, 'observations'> {
  readonly signature: NestSignature;
  readonly loops: NestSignature;
  /** The answer for every call, where the functions take nothing from outside. */
  closed?: Analysis;
}

const VARIANTS_PER_SOURCE = 32;

/** The latest used comes first. */
const variantsBySource = new BoundedCache<string, Variant[]>(256);
const bodies = new BoundedCache<string, Body>(256);
let bodiesSeen = 0;

export function compileCallbacks(nest: Nest, fn: Callback): Analysis {
  const source = identify(fn);
  const variants = variantsBySource.get(source) ?? variantsBySource.set(source, []);
  const signature = signatureOf(nest);
  const snapshot = new Snapshot();
  for (let i = 0; i < variants.length; i++) {
    const variant = variants[i];
    if (!isSameSignature(variant.signature, signature)) continue;
    if (!isSameSignature(variant.loops, loopSignature(nest, variant.usesLoops))) continue;
    const analysis = variant.closed ?? reuse(variant, functionsOf(nest, fn), snapshot);
    if (!analysis) continue;
    if (i > 0) variants.unshift(...variants.splice(i, 1));
    return analysis;
  }

  const { observations, outcome, ...compilation } = compileBody(nest, fn, snapshot);
  const variant: Variant = {
    ...compilation,
    outcome: typeof outcome === 'string' ? outcome : sharedBody(outcome),
    signature,
    loops: loopSignature(nest, compilation.usesLoops),
  };
  const isClosed = variant.guards.every(({ via, kind }) => via === 'root' && kind !== 'unreadable');
  if (isClosed) variant.closed = present({ ...variant, guards: [] }, [], []);
  variants.unshift(variant);
  variants.splice(VARIANTS_PER_SOURCE);
  return variant.closed ?? present(variant, functionsOf(nest, fn), observations);
}

/** Equal graphs give one object, whose key is short enough to be part of other keys. */
function sharedBody(body: Body): Body {
  return bodies.obtain(body.key, () => ({ ...body, key: `body${bodiesSeen++}` }));
}

function reuse(variant: Variant, functions: readonly object[], snapshot: Snapshot): Analysis | undefined {
  const observations = checkGuards(variant, functions, snapshot);
  return observations && present(variant, functions, observations);
}

function present(
  variant: Variant,
  functions: readonly object[],
  observations: readonly Observation[],
): Analysis {
  if (typeof variant.outcome === 'string') return { fallback: variant.outcome, isSlip: variant.isSlip };
  const numbersIn = (seen: readonly Observation[]): number[] =>
    variant.capturedReads.map((read) => seen[read].detail as number);
  const found = numbersIn(observations);
  const captured = (): number[] | undefined => {
    if (variant.guards.length === 0) return found;
    const seen = checkGuards(variant, functions, new Snapshot());
    return seen && numbersIn(seen);
  };
  return { body: variant.outcome, found, captured };
}

/** What the variant's reads find now, or undefined if that is not what it was compiled for. */
function checkGuards(
  { guards }: Variant,
  functions: readonly object[],
  snapshot: Snapshot,
): Observation[] | undefined {
  const observations: Observation[] = [];
  for (const guard of guards) {
    const observation = observe(snapshot, functions, observations, guard);
    if (observation.kind !== guard.kind || (guard.pinned && !Object.is(observation.detail, guard.detail)))
      return undefined;
    observations.push(observation);
  }
  return observations;
}
