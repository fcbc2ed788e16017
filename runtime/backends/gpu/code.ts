/** Writes the body of a shader function, in either language. */
import type { Expr, LibraryFunction, Primitive } from '../../../src/body/graph.ts';
import { product } from '../../../src/nest/lists.ts';
import type { Term } from '../../../src/nest/nest.ts';

export type Operation = (...args: string[]) => string;

/** An index is an i32 in WGSL, and a whole f32 in gpu.js. */
export interface Dialect {
  readonly keywords: { readonly constant: string; readonly variable: string };
  /** The head of a loop whose index `name` counts up from 0, then any lines that its body starts with. */
  loop(name: string, count: number): string[];
  real(value: number): string;
  indexToReal: Operation;
  /** Of two indices, neither negative. */
  quotient: Operation;
  /** The lesser of two indices. */
  least: Operation;
  library(name: LibraryFunction, args: readonly string[]): string;
  readonly operations: Readonly<Record<Exclude<Primitive, `bit${string}`>, Operation>>;
  readonly bits: Readonly<Record<'fromReal' | 'toReal', Operation>>;
  /** The same real, in a form that the shader compiler cannot see through. */
  readonly pin: Operation;
  /** Another graph with the same value, for a node that the language cannot print as it is. */
  substitute?(node: Expr): Expr | undefined;
  /** A whole number from `countNames`, and a scalar slot. */
  count(name: string): string;
  scalar(slot: number): string;
}

export const infix =
  (operator: string): Operation =>
  (a, b) =>
    `${a} ${operator} ${b}`;

/** The operations that the two languages write alike. */
export const COMMON_OPERATIONS = {
  add: infix('+'),
  sub: infix('-'),
  mul: infix('*'),
  div: infix('/'),
  lt: infix('<'),
  neg: (a) => `-${a}`,
  fround: (a) => a,
} satisfies Record<string, Operation>;

export class Code {
  readonly dialect: Dialect;
  readonly #lines: string[] = [];
  /** For each open brace, the name of each expression computed inside it. */
  readonly #scopes = [new Map<string, string>()];
  #names = 0;

  constructor(dialect: Dialect) {
    this.dialect = dialect;
  }

  toString(): string {
    return this.#lines.join('\n');
  }

  line(text: string): void {
    this.#lines.push('  '.repeat(this.#scopes.length) + text);
  }

  /** Names an expression that reads no variable. Equal text gets one name, so a register tile shares its loads. */
  value(text: string, hint = 'v'): string {
    if (/^([a-z]\w*|\d+)$/i.test(text)) return text;
    const known = this.#scopes.find((scope) => scope.has(text))?.get(text);
    if (known) return known;
    const name = this.snapshot(text, hint);
    this.#scopes[this.#scopes.length - 1].set(text, name);
    return name;
  }

  /** Names the value that any expression has now. */
  snapshot(text: string, hint = 'v'): string {
    return this.#declare(this.dialect.keywords.constant, hint, text);
  }

  variable(text: string, hint: string): string {
    return this.#declare(this.dialect.keywords.variable, hint, text);
  }

  block(head: string, body: () => void): void {
    this.line(`${head} {`);
    this.#scopes.push(new Map());
    body();
    this.#scopes.pop();
    this.line('}');
  }

  loop(count: number, hint: string, body: (counter: string) => void): void {
    const counter = `${hint}${this.#names++}`;
    const [head, ...prelude] = this.dialect.loop(counter, count);
    this.block(head, () => {
      for (const text of prelude) this.line(text);
      body(counter);
    });
  }

  /** Runs `body` for `first`, `first + step` and so on, below `end`. `first` is below `step`, and `end` at most `most`. */
  strided({ first, step, end, most }: Stride, hint: string, body: (index: string) => void): void {
    const isEven = end === String(most) && most % step === 0;
    if (isEven && most === step) return body(first);
    this.loop(Math.ceil(most / step), 'n', (counter) => {
      const index = this.value(
        linear([
          [counter, step],
          [first, 1],
        ]),
        hint,
      );
      if (!isEven) this.line(`if (${index} >= ${end}) { break; }`);
      body(index);
    });
  }

  /** The row-major coordinates of `index` in a box. An extent is a number, or the name of an index. */
  coordinates(index: string, extents: readonly (number | string)[], hint: string): string[] {
    let rest = index;
    const slowest = extents.findIndex((extent) => extent !== 1);
    const fastestFirst = extents.map((_, back) => {
      const axis = extents.length - 1 - back;
      if (extents[axis] === 1) return '0';
      if (axis === slowest) return rest;
      const whole = rest;
      rest = this.value(this.dialect.quotient(whole, String(extents[axis])), hint);
      return this.value(`${whole} - ${rest} * ${extents[axis]}`, hint);
    });
    return fastestFirst.reverse();
  }

  #declare(keyword: string, hint: string, text: string): string {
    const name = `${hint}${this.#names++}`;
    this.line(`${keyword} ${name} = ${text};`);
    return name;
  }
}

export interface Stride {
  readonly first: string;
  readonly step: number;
  readonly end: string;
  readonly most: number;
}

/** The text of `constant + Σ index × coefficient`. */
export function linear(
  terms: readonly (readonly [index: string, coefficient: number])[],
  constant = 0,
): string {
  let text = '';
  const append = (part: string, sign: number): void => {
    if (sign !== 0) text = sign < 0 ? `${text || '0'} - ${part}` : text ? `${text} + ${part}` : part;
  };
  for (const [index, coefficient] of terms) {
    const size = Math.abs(coefficient);
    if (/^\d+$/.test(index)) constant += Number(index) * coefficient;
    else append(size === 1 ? index : `${index} * ${size}`, coefficient);
  }
  append(String(Math.abs(constant)), constant);
  return text || '0';
}

/** The text of an affine form at the given positions. */
export function affine(terms: readonly Term[], positions: readonly string[], constant = 0): string {
  return linear(
    terms.map(({ loop, coefficient }) => [positions[loop], coefficient]),
    constant,
  );
}

/** The terms that number the points of `loops` in row-major order. */
export function rowMajorTerms(loops: readonly number[], box: readonly number[]): Term[] {
  return loops
    .map((loop, rank) => ({ loop, coefficient: product(loops.slice(rank + 1).map((inner) => box[inner])) }))
    .filter(({ loop }) => box[loop] > 1);
}

/** The helper functions that `source` calls, with those that they call. A helper is listed after its callees. */
export function helpersFor(source: string, helpers: Readonly<Record<string, string>>): string[] {
  const needed: string[] = [];
  for (const [name, text] of Object.entries(helpers).reverse()) {
    if ([source, ...needed].some((caller) => caller.includes(`${name}(`))) needed.unshift(text);
  }
  return needed;
}
