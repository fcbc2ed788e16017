/**
 * Formulas: the numbers and booleans of a function being compiled, in JavaScript's own operations.
 *
 * They differ from the expression graph in having no precision yet, so `%` and `Math.exp` are single nodes.
 * Equal formulas are one object, and an operation on constants is done at once, by JavaScript itself.
 */
import { erf } from '../../nest/erf.ts';
import { LIMITS } from '../../nest/limits.ts';
import { popcount } from '../../nest/popcount.ts';
import { MATH_FUNCTIONS, type MathFunction, OPERATORS } from '../math/index.ts';
import type { AffineIndex } from './affine.ts';
import { checkSize } from './refusal.ts';

/** A `Fold` of the expression graph while it is being traced. */
export interface DraftFold {
  /** Undefined until the loop's test has been traced. */
  count: number | undefined;
  /** Checks of row indices that wait for the count. */
  readonly checks: (() => void)[];
  /** Set after the last trip, when the counter no longer has a value. */
  closed: boolean;
  isSum?: boolean;
  /** For each loop-carried variable, its value before the first trip and after any one. */
  readonly init: Formula[];
  readonly next: Formula[];
}

type Shape =
  | { readonly kind: 'constant'; readonly value: number }
  /** `index` says which scalar, which read of a captured number, which loop or which argument. */
  | { readonly kind: 'scalar' | 'captured' | 'position' | 'argument'; readonly index: number }
  /** A position that is a formula is a whole number inside its axis. */
  | { readonly kind: 'element'; readonly input: number; readonly row: readonly (AffineIndex | Formula)[] }
  /** `op` is an operator, the name of a function of `Math`, `popcount`, `erf`, `neg`, `truthy`, `select`, `and`, `or` or `not`. */
  | { readonly kind: 'apply'; readonly op: string; readonly args: readonly Formula[] }
  | { readonly kind: 'counter'; readonly fold: DraftFold }
  /** A loop-carried variable, at the top of a trip or after the last. */
  | { readonly kind: 'carried' | 'folded'; readonly fold: DraftFold; readonly variable: number };

export type Formula = Shape & {
  readonly type: 'number' | 'boolean';
  /** Formulas are numbered as they are made, so one never depends on a later one, except through a fold. */
  readonly id: number;
  readonly depth: number;
  /** A set of `SOURCES`. */
  readonly sources: number;
};

export type FoldVariable = Extract<Formula, { variable: number }>;

/** What a formula's value can depend on. */
export const SOURCES = { captured: 1, counter: 2, position: 4, data: 8 } as const;

const SOURCE_OF_LEAF = { ...SOURCES, constant: 0 } as Partial<Record<Shape['kind'], number>>;

const ARITHMETIC: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
  '**': (a, b) => a ** b,
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
  '<<': (a, b) => a << b,
  '>>': (a, b) => a >> b,
  '>>>': (a, b) => a >>> b,
  '~': (a) => ~a,
  neg: (a) => -a,
  popcount,
  erf,
};

const TESTS: Record<string, (a: number, b: number) => boolean> = {
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '===': (a, b) => a === b,
  truthy: (a) => Boolean(a),
};

/** `Math` as it was when this module loaded, so that a later patch cannot change what a constant is. */
const MATH: Record<string, (...args: number[]) => number> = Object.create(
  null,
  Object.getOwnPropertyDescriptors(Math),
);

/** The operations that the expression graph has no primitive for. */
export const EXPANSIONS: Partial<Record<string, MathFunction>> = { ...MATH_FUNCTIONS, ...OPERATORS };

export function isArithmetic(op: string): boolean {
  return Object.hasOwn(ARITHMETIC, op);
}

export function isTest(op: string): boolean {
  return Object.hasOwn(TESTS, op);
}

/** The operands of `formula` if it applies `op`. */
export function operandsOf(formula: Formula, op: string): readonly Formula[] | undefined {
  return formula.kind === 'apply' && formula.op === op ? formula.args : undefined;
}

export function constantOf(formula: Formula): number | undefined {
  return formula.kind === 'constant' ? formula.value : undefined;
}

export function isComputed(index: AffineIndex | Formula): index is Formula {
  return 'kind' in index;
}

/** What a formula is computed from, leaving out the insides of a fold. */
export function partsOf(shape: Shape): readonly Formula[] {
  if (shape.kind === 'element') return shape.row.filter(isComputed);
  return shape.kind === 'apply' ? shape.args : [];
}

/** Makes the formulas of one compilation. */
export class Formulas {
  readonly #shared = new Map<string, Formula>();
  #size = 0;
  readonly true = this.#make({ kind: 'constant', value: 1 }, 'boolean');
  readonly false = this.#make({ kind: 'constant', value: 0 }, 'boolean');

  get size(): number {
    return this.#size;
  }

  number(value: number): Formula {
    return this.#share(Object.is(value, -0) ? '-0' : `${value}`, { kind: 'constant', value });
  }

  boolean(value: boolean): Formula {
    return value ? this.true : this.false;
  }

  leaf(kind: 'scalar' | 'captured' | 'position' | 'argument', index: number): Formula {
    return this.#share(`${kind} ${index}`, { kind, index });
  }

  element(input: number, row: readonly (AffineIndex | Formula)[]): Formula {
    const indices = row.map((index) =>
      isComputed(index)
        ? `#${index.id}`
        : [index.constant, ...[...index.terms].map(([leaf, by]) => `${by}*${leaf.id}`)],
    );
    return this.#share(`element ${input} ${indices.join(' ')}`, { kind: 'element', input, row });
  }

  counter(fold: DraftFold): Formula {
    return this.#make({ kind: 'counter', fold }, 'number');
  }

  foldVariable(kind: 'carried' | 'folded', fold: DraftFold, variable: number): Formula {
    const parts = kind === 'folded' ? [...fold.init, ...fold.next] : [];
    return this.#make({ kind, fold, variable }, 'number', parts);
  }

  /** Any operation, by name. */
  apply(op: string, ...args: Formula[]): Formula {
    const [a, b, c] = args;
    if (op === 'select') return this.select(a, b, c);
    if (op === 'and' || op === 'or') return this[op](a, b);
    if (op === 'not') return this.not(a);
    const values = args.map(constantOf);
    if (values.every((value) => value !== undefined)) {
      if (isTest(op)) return this.boolean(TESTS[op](values[0], values[1]));
      return this.number(isArithmetic(op) ? ARITHMETIC[op](values[0], values[1]) : MATH[op](...values));
    }
    if ((op === '**' || op === 'pow') && values[1] === 2) return this.apply('*', a, a);
    if ((op === '*' || op === '/') && values[1] === 1) return a;
    if (op === '*' && values[0] === 1) return b;
    return this.#operation(op, args, isTest(op) ? 'boolean' : 'number');
  }

  not(a: Formula): Formula {
    if (a.kind === 'constant') return this.boolean(a === this.false);
    return operandsOf(a, 'not')?.[0] ?? this.#operation('not', [a], 'boolean');
  }

  and(a: Formula, b: Formula): Formula {
    return this.#connect('and', a, b, this.false);
  }

  or(a: Formula, b: Formula): Formula {
    return this.#connect('or', a, b, this.true);
  }

  all(masks: readonly Formula[]): Formula {
    return masks.reduce((a, b) => this.and(a, b), this.true);
  }

  /** `mask ? a : b`, for two numbers or two booleans. */
  select(mask: Formula, a: Formula, b: Formula): Formula {
    if (mask === this.true || a === b) return a;
    if (mask === this.false) return b;
    const negated = operandsOf(mask, 'not');
    if (negated) return this.select(negated[0], b, a);
    if (a.type === 'boolean') return this.#selectBoolean(mask, a, b);
    const [inA, inB] = [operandsOf(a, 'select'), operandsOf(b, 'select')];
    if (inA?.[0] === mask) return this.select(mask, inA[1], b);
    if (inB?.[0] === mask) return this.select(mask, a, inB[2]);
    return this.#operation('select', [mask, a, b], 'number');
  }

  #selectBoolean(mask: Formula, a: Formula, b: Formula): Formula {
    const inverse = this.not(mask);
    if (a === this.true || a === mask) return this.or(mask, b === mask ? this.false : b);
    if (b === this.false || b === mask) return this.and(mask, a);
    if (a === this.false || a === inverse) return this.and(inverse, b);
    if (b === this.true || b === inverse) return this.or(inverse, a);
    return this.or(this.and(mask, a), this.and(inverse, b));
  }

  /** `decisive` is the operand that settles the result: false for `and`, true for `or`. */
  #connect(op: string, a: Formula, b: Formula, decisive: Formula): Formula {
    const opposed = operandsOf(a, 'not')?.[0] === b || operandsOf(b, 'not')?.[0] === a;
    if (a === decisive || b === decisive || opposed) return decisive;
    if (a.kind === 'constant' || a === b) return b;
    return b.kind === 'constant' ? a : this.#operation(op, [a, b], 'boolean');
  }

  #operation(op: string, args: readonly Formula[], type: Formula['type']): Formula {
    return this.#share(`${op} ${args.map(({ id }) => id).join()}`, { kind: 'apply', op, args }, type);
  }

  #share(key: string, shape: Shape, type: Formula['type'] = 'number'): Formula {
    let formula = this.#shared.get(key);
    if (!formula) this.#shared.set(key, (formula = this.#make(shape, type, partsOf(shape))));
    return formula;
  }

  #make(shape: Shape, type: Formula['type'], parts: readonly Formula[] = []): Formula {
    let depth = 0;
    let sources = shape.kind === 'apply' ? 0 : (SOURCE_OF_LEAF[shape.kind] ?? SOURCES.data);
    for (const part of parts) {
      depth = Math.max(depth, part.depth + 1);
      sources |= part.sources;
    }
    checkSize(depth, LIMITS.bodyDepth, 'operations in a chain');
    checkSize(this.#size, LIMITS.compileSteps, 'steps of compilation');
    return Object.assign({ type, id: this.#size++, depth, sources }, shape);
  }
}
