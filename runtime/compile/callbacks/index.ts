/**
 * Compiles a nest's functions, and remembers the outcome by their source: the usual caller passes a fresh
 * closure each time. The caches hold text and graphs, never a user's function or data.
 */
import type { Body } from '../../../src/body/graph.ts';
import { type Observation, observe } from '../../../src/body/language/captures.ts';
import { type Compilation, compileBody, functionsOf } from '../../../src/body/language/compile.ts';
import { BoundedCache } from '../../../src/nest/cache.ts';
import type { Callback, Nest } from '../../../src/nest/nest.ts';
import { isSameSignature, type Signature } from '../../../src/nest/signature-cache.ts';
import { hasInspector } from '../../host/reflection/inspector.ts';
import { Presumption, Snapshot } from '../../host/reflection/observer.ts';
import { openClaims, rehearse } from './rehearsal.ts';
import { identify, loopSignature, signatureOf } from './signature.ts';

export type Analysis = CompiledAnalysis | Fallback;

export interface CompiledAnalysis extends Pick<Compilation, 'traced' | 'capturedReads'> {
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
  readonly signature: Signature;
  readonly loops: Signature;
  /** It is a body whose functions take nothing from outside but standard globals. */
  readonly isStandard: boolean;
  /** The functions that it has rehearsed. Another rehearsal would prove no more. */
  readonly rehearsed: WeakSet<object>;
  /** The answer for every call, where the functions take nothing from outside. */
  closed?: Analysis;
}

const VARIANTS_PER_SOURCE = 32;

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
    const analysis = variant.closed ?? reuse(variant, nest, fn, snapshot);
    if (!analysis) continue;
    if (i > 0) remember(variants, variants.splice(i, 1)[0]);
    return analysis;
  }

  // The inspector is needed only if the functions have other free names, or shadow a global.
  const presumed = variantOf(nest, signature, compileBody(nest, fn, new Presumption()), true);
  if (presumed.closed || presumed.isStandard) {
    remember(variants, presumed);
    const analysis = presumed.closed ?? reuse(presumed, nest, fn, snapshot);
    if (analysis) return analysis;
  }

  const compilation = compileBody(nest, fn, snapshot);
  // With no inspector it stops at the first global, while the presumption went on to the real obstacle.
  const { outcome } = typeof presumed.outcome === 'string' && !hasInspector() ? presumed : compilation;
  const variant = variantOf(nest, signature, { ...compilation, outcome }, false);
  remember(variants, variant);
  return present(variant, functionsOf(nest, fn), compilation.observations);
}

function variantOf(
  nest: Nest,
  signature: Signature,
  { outcome, traced, isSlip, guards, capturedReads, usesLoops }: Compilation,
  isPresumed: boolean,
): Variant {
  const hasBody = typeof outcome !== 'string';
  const variant: Variant = {
    outcome: hasBody ? sharedBody(outcome) : outcome,
    traced,
    isSlip,
    guards,
    capturedReads,
    usesLoops,
    signature,
    loops: loopSignature(nest, usesLoops),
    isStandard: isPresumed && hasBody,
    rehearsed: new WeakSet(),
  };
  const isClosed = guards.every(({ via, kind }) => via === 'root' && kind !== 'unreadable');
  if (isClosed) variant.closed = present({ ...variant, guards: [] }, [], []);
  return variant;
}

/** The latest used comes first, but a standard one before any other, so that a new function gets its rehearsal. */
function remember(variants: Variant[], variant: Variant): void {
  variants.unshift(variant);
  variants.splice(VARIANTS_PER_SOURCE);
  variants.sort((a, b) => Number(b.isStandard) - Number(a.isStandard));
}

/** Equal graphs give one object, whose key is short enough to be part of other keys. */
export function sharedBody(body: Body): Body {
  return bodies.obtain(body.key, () => ({ ...body, key: `body${bodiesSeen++}` }));
}

function reuse(variant: Variant, nest: Nest, fn: Callback, snapshot: Snapshot): Analysis | undefined {
  const functions = functionsOf(nest, fn);
  if (variant.isStandard) {
    const claims = openClaims(variant.guards, functions).filter((claim) => !variant.rehearsed.has(claim.fn));
    if (claims.length > 0 && checkGuards(variant, functions, new Presumption())) {
      for (const claim of claims) variant.rehearsed.add(claim.fn);
      rehearse(nest, functions, claims);
    }
  }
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
  return {
    body: variant.outcome,
    traced: variant.traced,
    capturedReads: variant.capturedReads,
    found,
    captured,
  };
}

/** What the variant's reads find now, or undefined if that is not what it was compiled for. */
function checkGuards(
  { guards, outcome }: Variant,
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
  if (typeof outcome !== 'string') snapshot.vouch();
  return observations;
}
