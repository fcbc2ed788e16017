/** A program's int operators in terms of a target's. */
import type { IntOperator } from '../../ir/program.ts';
import type { IntSelector } from './architecture.ts';
import { type Comparison, NEGATED, type Value } from './code.ts';
import type { Condition } from './procedure-writer.ts';
import { combine, scaled, type Sum, sumOf, type SumWriter } from './sums.ts';

const MIRRORED = { lt: 'gt', le: 'ge', eq: 'eq' } as const;

export class IntWriter {
  readonly #select: IntSelector;
  readonly #sums: SumWriter;
  /** The condition of which a value is the truth, so that a branch on it can test that instead. */
  readonly #conditions = new Map<Value, Condition>();
  /** The two truths of which a value is the `and`. */
  readonly #conjunctions = new Map<Value, readonly [Value, Value]>();

  constructor(select: IntSelector, sums: SumWriter) {
    this.#select = select;
    this.#sums = sums;
  }

  apply(op: IntOperator, a: Sum, b: Sum): Sum {
    const select = this.#select;
    const sums = this.#sums;
    switch (op) {
      case 'add':
      case 'sub':
        return combine(a, b, op === 'add' ? 1 : -1);
      case 'mul':
        return this.#product(a, b);
      case 'div': {
        const bits = b.terms.length === 0 ? Math.log2(b.constant) : NaN;
        const dividend = sums.value(a);
        return sumOf(
          Number.isInteger(bits) ? select.shiftRight(dividend, bits) : select.divide(dividend, sums.value(b)),
        );
      }
      case 'min':
      case 'max':
        return sumOf(select.choose(op === 'min' ? 'lt' : 'gt', sums.value(a), sums.value(b)));
      case 'and':
        return sumOf(this.#both(sums.value(a), sums.value(b)));
      case 'or':
        return sumOf(select.bitwise(op, sums.value(a), sums.value(b)));
      default:
        return this.truthOf(this.compare(op, a, b));
    }
  }

  compare(when: keyof typeof MIRRORED, a: Sum, b: Sum): Condition {
    if (when === 'eq' && b.terms.length === 0 && b.constant === 0) return negated(this.isNotZero(a));
    return a.terms.length === 0 ? this.#compare(MIRRORED[when], b, a) : this.#compare(when, a, b);
  }

  isNotZero(sum: Sum): Condition {
    const value = this.#sums.value(sum);
    return this.#conditions.get(value) ?? this.#select.compare('ne', value, 0);
  }

  truthOf(condition: Condition): Sum {
    const truth = this.#select.truthOf(condition);
    this.#conditions.set(truth, condition);
    return sumOf(truth);
  }

  #compare(when: Comparison, a: Sum, b: Sum): Condition {
    return this.#select.compare(when, this.#sums.value(a), this.#sums.operand(b));
  }

  #both(a: Value, b: Value): Value {
    const [earlier, last] = this.#conjunctions.get(a) ?? [undefined, a];
    const inRange = this.#rangeTest(last, b);
    if (inRange) return earlier ? this.#both(earlier, inRange) : inRange;
    const both = this.#select.bitwise('and', a, b);
    this.#conjunctions.set(both, [a, b]);
    return both;
  }

  /** `0 <= x` and `x < n` are one comparison, since a negative `x` is huge when it is read as unsigned. */
  #rangeTest(first: Value, second: Value): Value | undefined {
    const [lower, upper] = [this.#conditions.get(first), this.#conditions.get(second)];
    if (lower?.when !== 'ge' || lower.operands[1] !== 0 || upper?.when !== 'lt') return undefined;
    const [x, end] = upper.operands as [Value, Value | number];
    if (x !== lower.operands[0]) return undefined;
    const size = typeof end === 'number' ? sumOf(Math.max(end, 0)) : this.apply('max', sumOf(end), sumOf(0));
    return this.#sums.value(this.truthOf(this.#compare('lo', sumOf(x), size)));
  }

  /** Constants are multiplied out, so that `(i + 1) * stride` and `(i + 2) * stride` share a product. */
  #product(a: Sum, b: Sum): Sum {
    if (a.terms.length === 0) return scaled(b, a.constant);
    if (b.terms.length === 0) return scaled(a, b.constant);
    const varying = { terms: a.terms, constant: 0 };
    const product = this.#select.multiply(this.#sums.value(varying), this.#sums.value(b));
    return combine(sumOf(product), b, a.constant);
  }
}

export function negated({ when, test, operands }: Condition): Condition {
  return { when: NEGATED[when], test, operands };
}
