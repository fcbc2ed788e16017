/**
 * Ints and pointers are kept as sums of multiples until an instruction needs one. Constants then end up in
 * displacements, and the part of an address that a loop does not change is computed outside it.
 */
import type { IntSelector } from './architecture.ts';
import type { Address, Value } from './code.ts';
import type { ProcedureWriter } from './procedure-writer.ts';

interface Term {
  readonly value: Value;
  readonly factor: number;
}

export interface Sum {
  /** Each value comes once, and those of outer loops first. */
  readonly terms: readonly Term[];
  readonly constant: number;
}

/** Every target's addresses can add this much. */
const LARGEST_OFFSET = 2 ** 30;

export function sumOf(value: Value | number): Sum {
  return typeof value === 'number'
    ? { terms: [], constant: value }
    : { terms: [{ value, factor: 1 }], constant: 0 };
}

/** `a + b * factor` */
export function combine(a: Sum, b: Sum, factor: number): Sum {
  const constant = a.constant + b.constant * factor;
  if (b.terms.length === 0 || factor === 0) return { terms: a.terms, constant };
  const terms = a.terms.slice();
  for (let i = 0; i < b.terms.length; i++) {
    const { value } = b.terms[i];
    let at = 0;
    while (at < terms.length && precedes(terms[at].value, value)) at++;
    const isRepeated = terms[at]?.value === value;
    const total = b.terms[i].factor * factor + (isRepeated ? terms[at].factor : 0);
    if (total === 0) terms.splice(at, 1);
    else terms.splice(at, isRepeated ? 1 : 0, { value, factor: total });
  }
  return { terms, constant };
}

export function scaled(sum: Sum, factor: number): Sum {
  return combine(sumOf(0), sum, factor);
}

function precedes(a: Value, b: Value): boolean {
  return (a.block.depth - b.block.depth || a.id - b.id) < 0;
}

/** Turns sums into instructions. */
export class SumWriter {
  readonly #code: ProcedureWriter;
  readonly #ints: IntSelector;
  readonly #largestScale: number;

  constructor(code: ProcedureWriter, ints: IntSelector, largestScale: number) {
    this.#code = code;
    this.#ints = ints;
    this.#largestScale = largestScale;
  }

  /** Adds from the outermost loop's terms inward, so that each partial sum is hoisted as far as it can be. */
  value({ terms, constant }: Sum): Value {
    if (terms.length === 0) return this.#code.int(constant);
    const ints = this.#ints;
    const outermost = terms[0].value.block.depth;
    const first =
      terms.find(({ value, factor }) => factor === 1 && value.block.depth === outermost) ?? terms[0];
    let total = first.factor === 1 ? first.value : ints.scale(first.value, first.factor);
    let left = constant;
    for (let i = 0; i < terms.length; i++) {
      if (terms[i] === first) continue;
      const { value, factor } = terms[i];
      if (left !== 0 && value.block.depth > outermost) [total, left] = [ints.offset(total, left), 0];
      if (factor === -1) total = ints.subtract(total, value);
      else if (factor === 1 || factor === 2 || factor === 4 || factor === 8)
        total = ints.add(total, value, factor);
      else total = ints.add(total, ints.scale(value, factor), 1);
    }
    return left === 0 ? total : ints.offset(total, left);
  }

  /** A constant stays a number. */
  operand(sum: Sum): Value | number {
    return sum.terms.length === 0 ? sum.constant : this.value(sum);
  }

  /**
   * What changes in the innermost loop goes in one register, and the rest in the other. An invariant index is counted
   * in steps of at least `unit` bytes, so that rows 1, 2, 4 and 8 of a register tile share one, and 3 and 6 another.
   */
  address(sum: Sum, unit: number, isStable: boolean): Address {
    const { terms, constant } = sum;
    if (terms.length < 2 || Math.abs(constant) > LARGEST_OFFSET) {
      const offset = Math.abs(constant) > LARGEST_OFFSET ? 0 : constant;
      const base = this.value({ terms, constant: constant - offset });
      return { base, index: undefined, scale: 1, offset, isStable };
    }
    const innermost = terms[terms.length - 1].value.block.depth;
    let one = terms.filter(({ value }) => value.block.depth < innermost);
    if (one.length === 0) one = [terms.find(({ factor }) => factor === 1) ?? terms[0]];
    const other = terms.filter((term) => !one.includes(term));
    const [base, index] = powerOfTwoIn(one) <= powerOfTwoIn(other) ? [one, other] : [other, one];

    const isInvariant = index[index.length - 1].value.block.depth < this.#code.depth;
    const scale = Math.min(Math.max(powerOfTwoIn(index) / (isInvariant ? unit : 1), 1), this.#largestScale);
    return {
      base: this.value({ terms: base, constant: 0 }),
      index: this.value(scaled({ terms: index, constant: 0 }, 1 / scale)),
      scale,
      offset: constant,
      isStable,
    };
  }
}

/** The greatest, up to 64, that divides every factor. */
function powerOfTwoIn(terms: readonly Term[]): number {
  let bits = 64;
  for (let i = 0; i < terms.length; i++) bits |= terms[i].factor;
  return bits & -bits;
}
