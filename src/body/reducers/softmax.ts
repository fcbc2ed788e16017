/**
 * The `'softmax'` reducer. Its state is a peak, and two sums relative to it: of the weights `exp(score - peak)`, and of
 * the weighted values. No weight is above 1, so nothing overflows.
 */
import type { Precision } from '../../nest/dtype.ts';
import { abs, add, constant, div, eq, greater, gt, mul, neg, select, sub } from '../build.ts';
import { type Expr, partsOf } from '../graph.ts';
import { FORMATS } from '../math/format.ts';
import { DECAY } from '../math/index.ts';
import type { Reducer, State } from './table.ts';

/** A peak is never below this, so that a score of -Infinity weighs 0 even where it is the greatest. */
export function lowestPeak(precision: Precision): number {
  const { fractionBits, bias } = FORMATS[precision];
  return -(2 - 2 ** -fractionBits) * 2 ** bias;
}

export function weightOf(score: Expr, peak: Expr, precision: Precision): Expr {
  return DECAY.build([sub(score, peak)], precision);
}

/** `total` keeps each of the two sums. */
export function softmax(total: Reducer, precision: Precision): Reducer {
  const words = total.init.length;
  const sumsOf = (state: State): State[] => [state.slice(1, 1 + words), state.slice(1 + words)];
  const scaled = (sum: State, factor: Expr): State => sum.map((word) => mul(word, factor));

  /** The higher of two peaks, and what brings the sums of each to it. */
  function align(a: Expr, b: Expr): [peak: Expr, ofA: Expr, ofB: Expr] {
    const shrink = DECAY.build([neg(abs(sub(a, b)))], precision);
    const aLeads = gt(a, b);
    return [greater(a, b), select(aLeads, 1, shrink), select(aLeads, shrink, 1)];
  }

  function lift(term: Expr, at: Expr): State {
    const [score, value] = partsOf(term);
    // A score of Infinity or NaN makes it NaN.
    const weight = select(eq(score, -Infinity), 0, add(sub(score, score), 1));
    return [
      greater(score, lowestPeak(precision)),
      ...total.lift(weight, at),
      ...total.lift(mul(weight, value), at),
    ];
  }

  function merge(a: State, b: State): State {
    const [peak, ofA, ofB] = align(a[0], b[0]);
    return [peak, ...sumsOf(a).flatMap((sum, i) => total.merge(scaled(sum, ofA), scaled(sumsOf(b)[i], ofB)))];
  }

  const init = [lowestPeak(precision), ...total.init, ...total.init];
  return {
    key: `softmax ${total.key}`,
    init,
    types: init.map(() => 'real'),
    lift,
    liftBlock(sums) {
      const [peak, ...both] = partsOf(sums);
      return [peak, ...both.flatMap((sum) => total.lift(sum, constant(0)))];
    },
    merge,
    step: (state, term, at) => merge(state, lift(term, at)),
    results(state, terms) {
      const [[weights], [values]] = sumsOf(state).map((sum) => total.results(sum, terms));
      return [select(eq(weights, 0), 0, div(values, weights))];
    },
  };
}
