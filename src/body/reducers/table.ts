/**
 * The reducer table, which every backend shares. A state is a few numbers, its words, and every operation on one is
 * an expression graph.
 */
import type { Precision } from '../../nest/dtype.ts';
import { isSparse, type Nest, reducedLoops, type Reduction } from '../../nest/nest.ts';
import { abs, add, and, constant, eq, fusedAdd, ge, greater, gt, isNaN, le, lt } from '../build.ts';
import { div, max, min, mul, mulAdd, neg, not, or, select, sub, tuple } from '../build.ts';
import { type Body, type Expr, partsOf } from '../graph.ts';
import { MATH_FUNCTIONS } from '../math/index.ts';
import { substitute } from '../substitute.ts';
import { lowestPeak, softmax } from './softmax.ts';

export type State = readonly Expr[];

export interface Reducer {
  /** Tells reducers apart in a cache key. */
  readonly key: string;
  /** The state of no contributions. */
  readonly init: readonly number[];
  /** A word that holds a position is an `i32`. It may only be ordered by `lt`, and chosen by `select`. */
  readonly types: readonly ('real' | 'i32')[];
  /** The state of one contribution. `position` counts along the reduced loops. */
  lift(value: Expr, position: Expr): State;
  /** Associative and commutative. */
  merge(a: State, b: State): State;
  /** Adds a contribution that comes after all those in `state`, within one block: a cheaper merge. */
  step(state: State, value: Expr, position: Expr): State;
  /**
   * Present if `step` keeps the state in another form, from which `end` gives the usual one. It starts as `init`, and then
   * a 0 for each side word. Cells share a side word if they would add the same to it.
   */
  readonly inSteps?: { readonly sideWords: number; end(state: State): State };
  /** One value for each of the output's arrays, or a tuple for `finish`. `terms` is how many a cell has, unless the output is sparse. */
  results(state: State, terms: Expr): readonly Expr[];
  /** Present for a softmax: the state of a block of terms, from a tuple of its peak and its two sums. */
  readonly liftBlock?: (sums: Expr) => State;
  /** Present when a cell keeps its best few states in place of merging them. */
  readonly ranking?: Ranking;
  /** The same reduction, carrying the rounding errors of its merges. */
  readonly forLongSums?: Reducer;
  /** The same again, at more cost for each merge, and as accurate however many there are. */
  readonly forManyMerges?: Reducer;
}

/** An order of `[value, position]` states, of which a cell keeps the first `count`. */
export interface Ranking {
  readonly count: number;
  precedes(a: State, b: State): Expr;
  /** One comparison of the values that is true wherever `precedes` is. */
  mayPrecede(a: State, b: State): Expr;
}

/** What an entry of the table may depend on. */
interface ReducerRequest<Kind> {
  readonly reduction: Reduction & { readonly kind: Kind };
  readonly precision: Precision;
  readonly reducesNoLoop: boolean;
  /** Whether cells have unequal numbers of terms, and perhaps none. */
  readonly isSparse: boolean;
  readonly combine: Expr | undefined;
}

export const REDUCERS: { [Kind in Reduction['kind']]: (request: ReducerRequest<Kind>) => Reducer } = {
  sum: ({ reducesNoLoop, isSparse }) => (reducesNoLoop ? copyReducer(isSparse) : sumReducer()),
  mean: ({ isSparse }) => withVariants(sumReducer(), isSparse ? countingMean : mean),
  product: () => monoid('product', 1, mul),
  min: () => monoid('min', Infinity, min),
  max: () => monoid('max', -Infinity, max),
  logsumexp: ({ precision }) => ({ forManyMerges: compensatedLogSumExp(precision), ...logSumExp(precision) }),
  softmax: ({ precision }) => withVariants(sumReducer(), (total) => softmax(total, precision)),
  argmin: mayBeEmpty(() => position('argmin', Infinity, ge)),
  argmax: mayBeEmpty(() => position('argmax', -Infinity, le)),
  smallest: mayBeEmpty(({ reduction }) => ranked('smallest', reduction.count, ge, gt)),
  largest: mayBeEmpty(({ reduction }) => ranked('largest', reduction.count, le, lt)),
  custom: ({ reduction, combine }) => custom([reduction.init], combine as Expr),
  tuple: ({ reduction, combine }) => custom(reduction.init, combine as Expr),
};

export function reducerFor(nest: Nest, { precision, combines }: Body, source: number): Reducer {
  const output = nest.outputs[source];
  const { reduction } = output;
  const entry = REDUCERS[reduction.kind] as (request: ReducerRequest<Reduction['kind']>) => Reducer;
  const reducesNoLoop = reducedLoops(nest, output).length === 0;
  const combine = combines[source];
  const made = entry({ reduction, precision, reducesNoLoop, isSparse: isSparse(nest, output), combine });
  // A body is narrower than its nest only where its sums are exact.
  const isExact = precision === 'f32' && nest.precision === 'f64';
  return isExact ? { ...made, forLongSums: undefined, forManyMerges: undefined } : made;
}

/** Changes a reducer, and its more accurate variants alike. */
export function withVariants(plain: Reducer, change: (reducer: Reducer) => Reducer): Reducer {
  const { forLongSums, forManyMerges } = plain;
  return {
    ...change(plain),
    forLongSums: forLongSums && withVariants(forLongSums, change),
    forManyMerges: forManyMerges && withVariants(forManyMerges, change),
  };
}

type Combiner = (a: Expr, b: Expr) => Expr;

/** Fills in what most reducers share. */
export function reducer(entry: Pick<Reducer, 'key' | 'init' | 'lift' | 'merge'> & Partial<Reducer>): Reducer {
  return {
    types: entry.init.map(() => 'real'),
    step: (state, value, at) => entry.merge(state, entry.lift(value, at)),
    results: (state) => [state[0]],
    ...entry,
  };
}

function monoid(key: string, identity: number, step: Combiner, merge: Combiner = step): Reducer {
  return reducer({
    key,
    init: [identity],
    lift: (value) => [value],
    merge: ([a], [b]) => [merge(a, b)],
    step: ([total], value) => [step(total, value)],
  });
}

/** For one term, or none. Adding to -0 changes nothing, so it keeps the sign of a zero. */
export function copyReducer(isSparse: boolean): Reducer {
  return monoid(isSparse ? 'sparse copy' : 'copy', isSparse ? 0 : -0, (_, b) => b, add);
}

/** The peak of some scores for a softmax. It passes over NaN. */
export function peakReducer(precision: Precision): Reducer {
  return monoid('peak', lowestPeak(precision), (peak, score) => greater(score, peak));
}

export function sumReducer(): Reducer {
  const forManyMerges = compensatedSum('renormalised', renormalisedSum);
  const forLongSums = { forManyMerges, ...compensatedSum('compensated', twoSum) };
  return { forLongSums, forManyMerges, ...monoid('sum', 0, fusedAdd) };
}

function mean(total: Reducer): Reducer {
  return {
    ...total,
    key: `mean ${total.key}`,
    results: (state, terms) => [div(total.results(state, terms)[0], terms)],
  };
}

/** The count is a second sum, as accurate as the first. */
function countingMean(total: Reducer): Reducer {
  const words = total.init.length;
  const halves = (state: State): State[] => [state.slice(0, words), state.slice(words)];
  const termsOf = (value: Expr): Expr[] => [value, constant(1)];
  return reducer({
    key: `counting mean ${total.key}`,
    init: [...total.init, ...total.init],
    lift: (value, at) => termsOf(value).flatMap((term) => total.lift(term, at)),
    step: (state, value, at) => halves(state).flatMap((half, i) => total.step(half, termsOf(value)[i], at)),
    merge: (a, b) => halves(a).flatMap((half, i) => total.merge(half, halves(b)[i])),
    results(state, terms) {
      const [[dividend], [count]] = halves(state).map((half) => total.results(half, terms));
      return [div(dividend, count)];
    },
  });
}

/** Adds two numbers that are each a total and its rounding error (Knuth's two-sum). */
function twoSum([a, aError]: State, [b, bError]: State): State {
  const total = add(a, b);
  const bPart = sub(total, a);
  const lost = add(sub(a, sub(total, bPart)), sub(b, bPart));
  return [total, add(add(aError, bError), lost)];
}

/** An infinite total has a NaN error. */
function corrected([total, error]: State): Expr {
  return select(isNaN(error), total, add(total, error));
}

/** Also moves what it can of the error into the total. Over millions of merges the error is a long sum itself. */
function renormalisedSum(a: State, b: State): State {
  const [rough, error] = twoSum(a, b);
  const total = corrected([rough, error]);
  return [total, sub(error, sub(total, rough))];
}

function compensatedSum(key: string, merge: Reducer['merge']): Reducer {
  return reducer({
    key,
    init: [0, 0],
    lift: (value) => [value, constant(0)],
    step: ([total, error], value) => [fusedAdd(total, value), error],
    merge,
    results: (state) => [corrected(state)],
  });
}

/** The state `[peak, scale]` stands for `peak + log(scale)`, so nothing overflows. */
function logSumExp(precision: Precision): Reducer {
  return reducer({
    key: 'logsumexp',
    init: [-Infinity, 0],
    lift: (value) => [value, constant(1)],
    merge(a, b) {
      const { peak, shrink, leading, trailing } = alignPeaks(a, b, precision);
      return [peak, mulAdd(trailing[0], shrink, leading[0])];
    },
    results: ([peak, scale]) => [add(peak, MATH_FUNCTIONS.log.build([scale], precision))],
  });
}

/** A third word holds the scale's rounding error. */
function compensatedLogSumExp(precision: Precision): Reducer {
  const plain = logSumExp(precision);
  return reducer({
    key: 'compensated logsumexp',
    init: [...plain.init, 0],
    lift: (value, at) => [...plain.lift(value, at), constant(0)],
    step: ([peak, scale, error], value, at) => [...plain.step([peak, scale], value, at), error],
    merge(a, b) {
      const { peak, shrink, leading, trailing } = alignPeaks(a, b, precision);
      const shrunk = trailing.map((word) => mul(word, shrink));
      return [peak, ...renormalisedSum(leading, shrunk)];
    },
    results: plain.results,
  });
}

/** The higher peak, the scale that goes with it, and the other scale, which `shrink` brings to that peak. */
function alignPeaks(
  [a, ...aScale]: State,
  [b, ...bScale]: State,
  precision: Precision,
): { peak: Expr; shrink: Expr; leading: State; trailing: State } {
  // Equal infinities are no distance apart.
  const gap = select(eq(a, b), 0, abs(sub(a, b)));
  const aLeads = gt(a, b);
  return {
    peak: greater(a, b),
    shrink: MATH_FUNCTIONS.exp.build([neg(gap)], precision),
    leading: choose(aLeads, aScale, bScale),
    trailing: choose(aLeads, bScale, aScale),
  };
}

export function choose(mask: Expr, a: State, b: State): State {
  return a.map((word, i) => select(mask, word, b[i]));
}

/** Orders `[value, position]` states by `beats` on the values, then by position. */
function orderBy(beats: Combiner): (a: State, b: State) => Expr {
  return ([a, aAt], [b, bAt]) => or(beats(a, b), and(not(beats(b, a)), lt(aAt, bAt)));
}

/** The first position of the best value, or of a NaN. If every value is `worst`, position 0 is right as it stands. */
function position(key: string, worst: number, noBetter: Combiner): Reducer {
  const beats: Combiner = (a, b) => and(not(noBetter(a, b)), eq(b, b));
  return reducer({
    key,
    init: [worst, 0],
    types: ['real', 'i32'],
    lift: (value, at) => [value, at],
    merge: (a, b) => choose(orderBy(beats)(a, b), a, b),
    step: (state, value, at) => choose(beats(value, state[0]), [value, at], state),
    results: ([, at]) => [at],
  });
}

/** Loses every tie. */
export const NO_POSITION = 2 ** 31 - 1;

/** Where a cell may have too few terms, an entry starts with no position, and one that ends so reports -1. */
function mayBeEmpty<Request extends { readonly isSparse: boolean }>(
  make: (request: Request) => Reducer,
): (request: Request) => Reducer {
  return (request) => {
    const dense = make(request);
    if (!request.isSparse) return dense;
    return {
      ...dense,
      key: `sparse ${dense.key}`,
      init: [dense.init[0], NO_POSITION],
      step: (state, value, at) => dense.merge(state, dense.lift(value, at)),
      results: ([value, at], terms) => dense.results([value, select(lt(at, NO_POSITION), at, -1)], terms),
    };
  };
}

/** NaN ranks last, and an empty place after that. */
function ranked(key: string, count: number, noBetter: Combiner, worse: Combiner): Reducer {
  const precedes = orderBy((a, b) => and(not(noBetter(a, b)), eq(a, a)));
  return reducer({
    key: `${key} ${count}`,
    init: [NaN, NO_POSITION],
    types: ['real', 'i32'],
    lift: (value, at) => [value, at],
    merge: (a, b) => choose(precedes(a, b), a, b),
    results: (state) => state,
    ranking: { count, precedes, mayPrecede: ([a], [b]) => not(worse(a, b)) },
  });
}

/** The last word says whether anything has been combined: `init` need not be an identity, so it is used once. */
function custom(init: readonly number[], graph: Expr): Reducer {
  const combine = (a: State, b: State): State => partsOf(substitute(graph, [...a, ...b]));
  const totalOf = (state: State): State => state.slice(0, -1);
  const isEmpty = (state: State): Expr => eq(state[init.length], 0);
  const extend = (state: State, value: State): State =>
    choose(isEmpty(state), value, combine(totalOf(state), value));
  return reducer({
    key: `custom ${init.map((part) => (Object.is(part, -0) ? '-0' : part))}`,
    init: [...init, 0],
    lift: (value) => [...partsOf(value), constant(1)],
    step: (state, value) => [...extend(state, partsOf(value)), constant(1)],
    merge: (a, b) => [
      ...choose(isEmpty(b), totalOf(a), extend(a, totalOf(b))),
      greater(a[init.length], b[init.length]),
    ],
    results(state) {
      const start = init.map(constant);
      const total = choose(isEmpty(state), start, combine(start, totalOf(state)));
      return graph.kind === 'tuple' ? [tuple(total)] : total;
    },
  });
}
