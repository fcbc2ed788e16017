/**
 * Range analysis: bounds on the values of a graph's nodes, whatever the arrays hold. They come from the inputs' types
 * and pads, from constants and from the loops' bounds.
 */
import type { DType, Precision } from '../../nest/dtype.ts';
import type { Input, Nest } from '../../nest/nest.ts';
import type { CarriedNode } from '../folds.ts';
import { argsOf, bottomUp, type Expr, operandsOf, PRIMITIVES, type Primitive } from '../graph.ts';
import { MATH_CALLS } from '../math-calls.ts';
import { ANY_WORD, hull, type Interval, magnitudeOf, plus, REAL_RULES, spanning } from './intervals.ts';
import { times, whole, WORD_RULES, words } from './intervals.ts';
import { constantWordOf, convertedBy, unsignedWordIn } from './words.ts';

export type Range = readonly [least: number, greatest: number];

/** Gives the range of a node that is surely a whole number, or -0. */
export function rangesIn(
  nest: Nest,
  scalars?: (index: number) => Range | undefined,
): (node: Expr) => Range | undefined {
  const ranges = new Ranges(nest, nest.precision, { scalars });
  return (node) => {
    const interval = ranges.realOf(node);
    return interval?.kind === 'whole' ? [interval.least, interval.greatest] : undefined;
  };
}

const ELEMENTS: Partial<Record<DType, Interval>> = {
  int8: whole(-(2 ** 7), 2 ** 7 - 1),
  int16: whole(-(2 ** 15), 2 ** 15 - 1),
  int32: whole(-(2 ** 31), 2 ** 31 - 1),
  uint8: whole(0, 2 ** 8 - 1),
  uint8_clamped: whole(0, 2 ** 8 - 1),
  uint16: whole(0, 2 ** 16 - 1),
  uint32: whole(0, 2 ** 32 - 1),
};

/** What reading an array of integers can give. */
export function elementsOf({ view, pad }: Input): Interval | undefined {
  const elements = ELEMENTS[view.dtype];
  if (typeof pad !== 'number') return elements;
  return Number.isInteger(pad) ? hull(elements, whole(pad + 0)) : undefined;
}

/** Up to here each precision holds every whole number. An end of 2^53 could itself have been rounded. */
export const LARGEST_EXACT: Readonly<Record<Precision, number>> = { f32: 2 ** 24, f64: 2 ** 53 - 1 };

/** The operands among which a node chooses. */
export function choicesOf(node: Expr): readonly Expr[] | undefined {
  if (node.kind !== 'apply') return undefined;
  return ['select', 'min', 'max', 'lesser', 'greater'].includes(node.op) ? node.args.slice(-2) : undefined;
}

/** What is known of the leaves that the nest does not describe. */
interface Given {
  readonly scalars?: (index: number) => Range | undefined;
  readonly argument?: Interval;
}

/** A real that may pass `LARGEST_EXACT` has no interval, so arithmetic between whole intervals is exact. */
export class Ranges {
  readonly #known = new Map<Expr, Interval | undefined>();
  readonly #nest: Nest;
  readonly #precision: Precision;
  readonly #given: Given;
  /** The same analysis, knowing nothing of carried values. What it finds of a trip holds on every trip. */
  #ofAnyTrip: Ranges | undefined;

  constructor(nest: Nest, precision: Precision, given: Given = {}) {
    this.#nest = nest;
    this.#precision = precision;
    this.#given = given;
  }

  realOf(node: Expr): Interval | undefined {
    const interval = this.#of(node);
    return interval?.kind === 'word' ? undefined : interval;
  }

  isWhole(node: Expr): boolean {
    return this.#of(node)?.kind === 'whole';
  }

  wordOf(node: Expr): Interval {
    const interval = this.#of(node);
    return interval?.kind === 'word' ? interval : ANY_WORD;
  }

  /** The value of a mask, if it is always the same. */
  truthOf(mask: Expr): boolean | undefined {
    const { least, greatest } = this.#of(mask) as Interval;
    return least === greatest ? least === 1 : undefined;
  }

  /** An operation on bits gives an interval of words, even where a math function reads its result as a real. */
  #of(node: Expr): Interval | undefined {
    bottomUp(
      node,
      (part) => this.#known.has(part),
      (part) => this.#known.set(part, this.#limited(this.#find(part))),
    );
    return this.#known.get(node);
  }

  #limited(interval: Interval | undefined): Interval | undefined {
    const isExact = interval && magnitudeOf(interval) <= LARGEST_EXACT[this.#precision];
    return isExact || interval?.kind === 'word' ? interval : undefined;
  }

  #find(node: Expr): Interval | undefined {
    switch (node.kind) {
      case 'constant':
        return spanning([node.value], Number.isInteger(node.value));
      case 'bits': {
        const value = constantWordOf(node);
        return value === undefined ? undefined : words(value);
      }
      case 'input': {
        const elements = elementsOf(this.#nest.inputs[node.input]);
        return node.asWord ? wordsOf(elements) : elements;
      }
      case 'scalar': {
        const range = this.#given.scalars?.(node.index);
        return range && whole(...range);
      }
      case 'argument':
        return this.#given.argument;
      case 'position':
        return whole(0, Math.max(this.#nest.loops[node.loop].bound - 1, 0));
      case 'counter':
        return whole(0, node.fold.count - 1);
      case 'carried':
        return this.#ofAnyTrip === this ? undefined : this.#carried(node);
      case 'folded':
        return this.#carried(node);
      case 'shift': {
        if (!node.word) return undefined;
        const right = node.word === 'signed' ? 'wordShiftRight' : 'wordShiftRightUnsigned';
        const rule = WORD_RULES[node.by < 0 ? right : 'wordShiftLeft'];
        return rule?.(this.wordOf(node.args[0]), words(Math.abs(node.by)));
      }
      case 'apply':
        return this.#apply(node, node.op, node.args);
      case 'library': {
        const call = MATH_CALLS.get(node);
        return call?.name === 'fmod' ? this.#onReals('fmod', call.args) : undefined;
      }
      case 'host':
        return undefined;
    }
  }

  #apply(node: Expr, op: Primitive, args: readonly Expr[]): Interval | undefined {
    const [a, b = a, c] = args;
    if (WORD_RULES[op]) return WORD_RULES[op](this.wordOf(a), this.wordOf(b));
    if (op === 'toWord') {
      const converted = convertedBy(node);
      return wordsOf(converted || this.isWhole(a) ? this.realOf(converted ?? a) : undefined);
    }
    if (op === 'select') {
      const truth = this.truthOf(a);
      return truth === undefined ? hull(this.#of(b), this.#of(c)) : this.#of(truth ? b : c);
    }
    if (op === 'mulAdd') {
      const [product, addend] = [this.#limited(this.#onReals('mul', args)), this.realOf(c)];
      return product && addend && plus(product, addend);
    }
    if ((op === 'eq' || op === 'ne') && this.realOf(a) && this.#origin(a) === this.#origin(b))
      return whole(Number(op === 'eq'));
    const unsigned = unsignedWordIn(node);
    if (unsigned && this.wordOf(unsigned).least >= 0) return { ...this.wordOf(unsigned), kind: 'whole' };
    return this.#onReals(op, args) ?? (PRIMITIVES[op].result === 'mask' ? whole(0, 1) : undefined);
  }

  #onReals(op: keyof typeof REAL_RULES, [first, second = first]: readonly Expr[]): Interval | undefined {
    const [a, b] = [this.realOf(first), this.realOf(second)];
    return a && b && REAL_RULES[op]?.(a, b);
  }

  /** The node that this one equals, behind any rounding or clamping that changes nothing. */
  #origin(node: Expr): Expr {
    const [first] = argsOf(node);
    if (operandsOf(node, 'floor') && this.isWhole(first)) return this.#origin(first);
    const order = operandsOf(node, 'lesser') ?? operandsOf(node, 'greater')?.toReversed();
    return order && this.#onReals('le', order)?.least === 1 ? this.#origin(first) : node;
  }

  /** Bounds a carried value at all times. A trip may keep it, add a term to it, or replace it. */
  #carried(variable: CarriedNode): Interval | undefined {
    const { fold, index } = variable;
    const trip = this.#anyTrip();
    const isItself = (node: Expr): boolean =>
      node.kind === 'carried' && node.fold === fold && node.index === index;
    let start = this.#of(fold.init[index]);
    let step: Interval | undefined = whole(0);
    const outcomes = new Set([fold.next[index]]);
    for (const outcome of outcomes) {
      if (isItself(outcome)) continue;
      const [interval, choices] = [trip.#of(outcome), choicesOf(outcome)];
      if (interval) start = hull(start, interval);
      else if (choices) for (const choice of choices) outcomes.add(choice);
      else step = hull(step, trip.#termOf(outcome, isItself));
    }
    if (!start || !step) return undefined;
    if (magnitudeOf(step) === 0) return start;
    const drift = this.#limited(times(step, whole(fold.count)));
    return drift && start.kind !== 'word' ? plus(start, drift) : undefined;
  }

  /** What a node adds to a total. */
  #termOf(node: Expr, isTotal: (node: Expr) => boolean): Interval | undefined {
    const [a, b, c] = argsOf(node);
    if (operandsOf(node, 'mulAdd')) return isTotal(c) ? this.#onReals('mul', [a, b]) : undefined;
    if (operandsOf(node, 'sub')) return isTotal(a) ? this.#onReals('neg', [b]) : undefined;
    if (!operandsOf(node, 'add')) return undefined;
    return isTotal(a) || isTotal(b) ? this.realOf(isTotal(a) ? b : a) : undefined;
  }

  #anyTrip(): Ranges {
    if (!this.#ofAnyTrip) {
      this.#ofAnyTrip = new Ranges(this.#nest, this.#precision, this.#given);
      this.#ofAnyTrip.#ofAnyTrip = this.#ofAnyTrip;
    }
    return this.#ofAnyTrip;
  }
}

function wordsOf(reals: Interval | undefined): Interval {
  return reals ? words(reals.least, reals.greatest) : ANY_WORD;
}
