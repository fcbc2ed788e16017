/** What is known of a program's ints at one point of it, by interval arithmetic. */
import { all, atMost, below, equal, greatest, least, minus, over, plus, some, times } from './ints.ts';
import type { Int, IntOperator, Variable } from './program.ts';

/** Both ends are included, and either may be infinite. */
export interface Range {
  readonly low: number;
  readonly high: number;
}

const ANY: Range = { low: -Infinity, high: Infinity };

function truth(always: boolean, never: boolean): Range {
  return { low: Number(always), high: Number(!never) };
}

function lesser(a: Range, b: Range): Range {
  return { low: Math.min(a.low, b.low), high: Math.min(a.high, b.high) };
}

function greater(a: Range, b: Range): Range {
  return { low: Math.max(a.low, b.low), high: Math.max(a.high, b.high) };
}

const OPERATORS: Record<IntOperator, { build(a: Int, b: Int): Int; range(a: Range, b: Range): Range }> = {
  add: { build: plus, range: (a, b) => ({ low: a.low + b.low, high: a.high + b.high }) },
  sub: { build: minus, range: (a, b) => ({ low: a.low - b.high, high: a.high - b.low }) },
  mul: { build: times, range: () => ANY },
  // Only code that never runs divides by 0.
  div: { build: (a, b) => (b === 0 ? 0 : over(a, b)), range: () => ANY },
  min: { build: least, range: lesser },
  max: { build: greatest, range: greater },
  lt: { build: below, range: (a, b) => truth(a.high < b.low, a.low >= b.high) },
  le: { build: atMost, range: (a, b) => truth(a.high <= b.low, a.low > b.high) },
  eq: { build: equal, range: (a, b) => truth(false, a.high < b.low || b.high < a.low) },
  and: { build: all, range: (a, b) => truth(false, a.high <= 0 || b.high <= 0) },
  or: { build: some, range: (a, b) => truth(a.low >= 1 || b.low >= 1, false) },
};

export class Ranges {
  readonly #known = new Map<Variable, Range>();

  of(value: Int): Range {
    if (typeof value === 'number') return { low: value, high: value };
    if (value.kind === 'int') return OPERATORS[value.op].range(this.of(value.a), this.of(value.b));
    return (value.kind === 'variable' && this.#known.get(value)) || ANY;
  }

  /** A number, if the value can be only one. */
  folded(value: Int): Int {
    const { low, high } = this.of(value);
    return low === high ? low : value;
  }

  apply(op: IntOperator, a: Int, b: Int): Int {
    return this.folded(OPERATORS[op].build(a, b));
  }

  set(variable: Variable, range: Range): void {
    this.#known.set(variable, range);
  }

  forget(variables: readonly Variable[]): void {
    for (const variable of variables) this.#known.delete(variable);
  }

  /** Knows nothing of some variables when `use` starts, and afterwards what it knew of them before. */
  without<Result>(variables: readonly Variable[], use: () => Result): Result {
    const before = variables.map((variable) => this.#known.get(variable) ?? ANY);
    this.forget(variables);
    const result = use();
    variables.forEach((variable, i) => this.set(variable, before[i]));
    return result;
  }
}
