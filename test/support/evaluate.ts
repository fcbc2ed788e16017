/**
 * The scalar interpreter that defines the expression graph: every backend must agree with it.
 *
 * Each node owns a cell of a typed array. Operations that only move or combine bits go through an integer view
 * of the cells, because a pattern that reads as a NaN does not survive as a JavaScript number.
 */
import type { Precision } from '../../src/nest/dtype.ts';
import { range, sum } from '../../src/nest/lists.ts';
import type { Expr, Fold, LibraryFunction, Primitive, RowIndex, Signedness } from '../../src/body/graph.ts';
import { argsOf, PRIMITIVES } from '../../src/body/graph.ts';
import { FORMATS } from '../../src/body/math/format.ts';
import { fusedMultiplyAdd } from './fused.ts';

/** Gives the value of an `input`, `scalar`, `position` or `argument` node. */
export type Leaf = (node: Expr, rowPositions: number[]) => number;

export interface EvaluateOptions {
  /** Whether `mulAdd` rounds once, or twice as it does by default. */
  readonly fused?: boolean;
}

export function evaluate(
  expr: Expr,
  precision: Precision,
  leaf: Leaf,
  options?: EvaluateOptions,
): number | boolean {
  return interpreter(expr, precision, options)(leaf);
}

/** Prepares a graph once, to evaluate it many times. */
export function interpreter(
  expr: Expr,
  precision: Precision,
  { fused = false }: EvaluateOptions = {},
): (leaf: Leaf) => number | boolean {
  const machine = new Machine(precision, fused);
  const result = machine.cellOf(expr);
  return (leaf) => {
    machine.run(leaf);
    const isMask = expr.kind === 'apply' && PRIMITIVES[expr.op].result === 'mask';
    return isMask ? result.real[0] !== 0 : result.real[0];
  };
}

/** One value, as a real and as its bit pattern. A mask is the real 0 or 1. */
interface Cell {
  readonly real: Float32Array | Float64Array;
  readonly pattern: Uint32Array | BigUint64Array;
  /** The pattern's words, low first. */
  readonly words: Int32Array;
  /** The folds whose trips change the value. */
  readonly folds: ReadonlySet<Fold>;
}

type Step = () => void;

interface Loop {
  readonly counter: Cell;
  readonly carried: readonly Cell[];
  readonly steps: Step[];
}

const ARITHMETIC = {
  add: (a, b) => a + b,
  sub: (a, b) => a - b,
  mul: (a, b) => a * b,
  div: (a, b) => a / b,
  neg: (a) => -a,
  abs: Math.abs,
  sqrt: Math.sqrt,
  floor: Math.floor,
  ceil: Math.ceil,
  trunc: Math.trunc,
  nearest: (a) => (Math.abs(a % 1) === 0.5 ? 2 * Math.round(a / 2) : Math.round(a)),
  fround: Math.fround,
  min: Math.min,
  max: Math.max,
  lt: (a, b) => Number(a < b),
  le: (a, b) => Number(a <= b),
  eq: (a, b) => Number(a === b),
  ne: (a, b) => Number(a !== b),
  and: (a, b) => a & b,
  or: (a, b) => a | b,
  not: (a) => 1 - a,
} satisfies Partial<Record<Primitive, (a: number, b: number) => number>>;

/** The store into a cell wraps the result to the cell's width. */
const BITWISE = {
  bitAnd: (a, b) => a & b,
  bitOr: (a, b) => a | b,
  bitXor: (a, b) => a ^ b,
  bitAdd: (a, b) => a + b,
  bitSub: (a, b) => a - b,
} satisfies Partial<Record<Primitive, (a: bigint, b: bigint) => bigint>>;

/** The fields of a word, low first. */
function fieldsOf(word: number, width: 8 | 16, signedness: Signedness): number[] {
  const tops = range(32 / width).map((field) => word << (32 - width * (field + 1)));
  return tops.map((top) => (signedness === 'signed' ? top >> (32 - width) : top >>> (32 - width)));
}

type WordOperation = (a: number, b: number, c: number) => number;

function dot(width: 8 | 16, first: Signedness, second: Signedness): WordOperation {
  return (total, a, b) =>
    total + sum(fieldsOf(a, width, first).map((field, i) => field * fieldsOf(b, width, second)[i]));
}

function onShorts(operation: (a: number, b: number) => number): WordOperation {
  return (a, b) => (operation(a, b) & 0xffff) | (operation(a >> 16, b >> 16) << 16);
}

/** What stands for the bits that the graph leaves open, so that relying on them shows. */
const ANY_BITS = 0x7ff5a5a5;

function shifting(operation: (a: number, count: number) => number): WordOperation {
  return (a, count) => (count >= 0 && count < 32 ? operation(a, count) : ANY_BITS);
}

/** On signed words. The store into a cell wraps the result. */
const ON_WORDS: Partial<Record<Primitive, WordOperation>> = {
  wordAdd: (a, b) => a + b,
  wordSub: (a, b) => a - b,
  wordMul: Math.imul,
  wordPopcount: (a) => (a >>> 0).toString(2).replaceAll('0', '').length,
  wordShiftLeft: shifting((a, count) => a << count),
  wordShiftRight: shifting((a, count) => a >> count),
  wordShiftRightUnsigned: shifting((a, count) => a >>> count),
  shortAdd: onShorts((a, b) => a + b),
  shortSub: onShorts((a, b) => a - b),
  dotShorts: dot(16, 'signed', 'signed'),
  dotMixedBytes: dot(8, 'unsigned', 'signed'),
  dotSignedBytes: dot(8, 'signed', 'signed'),
  dotUnsignedBytes: dot(8, 'unsigned', 'unsigned'),
};

function readBits({ pattern }: Cell): bigint {
  return BigInt(pattern[0]);
}

function writeBits({ pattern }: Cell, value: bigint): void {
  if (pattern instanceof BigUint64Array) pattern[0] = value;
  else pattern[0] = Number(BigInt.asUintN(32, value));
}

function copy(to: Cell, from: Cell): void {
  to.pattern[0] = from.pattern[0];
}

function libraryFunction(name: LibraryFunction): (a: number, b: number) => number {
  return name === 'fmod' ? (a, b) => a % b : Math[name];
}

/** Turns nodes into steps, each placed in the innermost fold that changes its value. */
class Machine {
  readonly #precision: Precision;
  readonly #mulAdd: (a: number, b: number, c: number) => number;
  readonly #cells = new Map<Expr, Cell>();
  readonly #steps: Step[] = [];
  /** The folds being translated, outermost first. */
  readonly #open = new Map<Fold, Loop>();
  readonly #results = new Map<Fold, readonly Cell[]>();
  #leaf: Leaf = () => NaN;

  constructor(precision: Precision, fused: boolean) {
    const { round } = FORMATS[precision];
    this.#precision = precision;
    this.#mulAdd = fused ? fusedMultiplyAdd[precision] : (a, b, c) => round(a * b) + c;
  }

  run(leaf: Leaf): void {
    this.#leaf = leaf;
    for (const step of this.#steps) step();
  }

  cellOf(node: Expr): Cell {
    const cell = this.#cells.get(node) ?? this.#translate(node);
    this.#cells.set(node, cell);
    return cell;
  }

  #translate(node: Expr): Cell {
    switch (node.kind) {
      case 'constant':
        return this.#computed([], () => node.value);
      case 'bits':
        return this.#emit([], (out) => writeBits(out, node.pattern));
      case 'scalar':
      case 'position':
      case 'argument':
        return this.#computed([], () => this.#leaf(node, []));
      case 'input': {
        const counters = node.row.flatMap((index) =>
          index.counters.map(({ fold }) => this.#loop(fold).counter),
        );
        const args = argsOf(node).map((arg) => this.cellOf(arg));
        const positions = node.row.map((index) => this.#rowPosition(index, args));
        const read = (): number =>
          this.#leaf(
            node,
            positions.map((position) => position()),
          );
        return (node.asWord ? this.#loneWord : this.#computed).call(this, [...counters, ...args], read);
      }
      case 'apply':
        return this.#apply(
          node.op,
          node.args.map((arg) => this.cellOf(arg)),
        );
      case 'shift': {
        const operand = this.cellOf(node.args[0]);
        if (node.word) {
          const right = node.word === 'signed' ? 'wordShiftRight' : 'wordShiftRightUnsigned';
          const shift = ON_WORDS[node.by < 0 ? right : 'wordShiftLeft'] as WordOperation;
          return this.#onWords([operand], (a) => shift(a, Math.abs(node.by), 0));
        }
        const by = BigInt(node.by);
        return this.#emit([operand], (out) => writeBits(out, readBits(operand) << by));
      }
      case 'library':
        return this.#library(
          node.name,
          node.args.map((arg) => this.cellOf(arg)),
        );
      case 'counter':
        return this.#loop(node.fold).counter;
      case 'carried':
        return this.#loop(node.fold).carried[node.index];
      case 'folded':
        return (this.#results.get(node.fold) ?? this.#fold(node.fold))[node.index];
      case 'host':
        throw new Error('Only the js backend can call JavaScript.');
    }
  }

  #apply(op: Primitive, args: readonly Cell[]): Cell {
    const [a, b = a, c] = args;
    if (ON_WORDS[op]) return this.#onWords(args, ON_WORDS[op]);
    switch (op) {
      case 'toWord': {
        const fits = (x: number): boolean =>
          this.#precision === 'f32' ? (x | 0) === x : Number.isInteger(x) && Math.abs(x) < 2 ** 51;
        return this.#loneWord(args, () => (fits(a.real[0]) ? a.real[0] : ANY_BITS));
      }
      case 'fromWord':
        return this.#computed(args, () => a.words[0]);
      case 'mulAdd':
        return this.#computed(args, () => this.#mulAdd(a.real[0], b.real[0], c.real[0]));
      case 'select':
        return this.#emit(args, (out) => copy(out, a.real[0] ? b : c));
      case 'lesser':
        return this.#emit(args, (out) => copy(out, a.real[0] < b.real[0] ? a : b));
      case 'greater':
        return this.#emit(args, (out) => copy(out, a.real[0] > b.real[0] ? a : b));
      case 'bitAnd':
      case 'bitOr':
      case 'bitXor':
      case 'bitAdd':
      case 'bitSub':
        return this.#emit(args, (out) => writeBits(out, BITWISE[op](readBits(a), readBits(b))));
      default: {
        // A double is wide enough that rounding its result again gives the correctly rounded f32.
        const operation: (a: number, b: number) => number = ARITHMETIC[op as keyof typeof ARITHMETIC];
        return this.#computed(args, () => operation(a.real[0], b.real[0]));
      }
    }
  }

  #library(name: LibraryFunction, args: readonly Cell[]): Cell {
    const [where, otherwise, a, b = a] = args;
    const call = libraryFunction(name);
    return this.#emit(args, (out) => {
      if (where.real[0]) out.real[0] = call(a.real[0], b.real[0]);
      else copy(out, otherwise);
    });
  }

  #rowPosition({ constant, positions, counters, argument }: RowIndex, args: readonly Cell[]): () => number {
    if (argument !== undefined) return () => args[argument].real[0] + 0;
    const terms = [
      ...positions.map(
        ({ loop, coefficient }) =>
          () =>
            coefficient * this.#leaf({ kind: 'position', loop }, []),
      ),
      ...counters.map(({ fold, coefficient }) => {
        const { counter } = this.#loop(fold);
        return () => coefficient * counter.real[0];
      }),
    ];
    return () => constant + sum(terms.map((term) => term()));
  }

  #fold(fold: Fold): readonly Cell[] {
    const init = fold.init.map((node) => this.cellOf(node));
    const inside = new Set([fold]);
    const loop: Loop = {
      counter: this.#cell(inside),
      carried: init.map(() => this.#cell(inside)),
      steps: [],
    };
    this.#open.set(fold, loop);
    const next = fold.next.map((node) => this.cellOf(node));
    this.#open.delete(fold);

    const outside = foldsOf([...init, ...next]);
    outside.delete(fold);
    // Loop-carried values change together, so each trip's results wait here until all of them are known.
    const results = init.map(() => this.#cell(outside));
    this.#stepsWithin(outside).push(() => {
      for (let trip = 0; trip < fold.count; trip++) {
        loop.counter.real[0] = trip;
        loop.carried.forEach((cell, index) => copy(cell, trip === 0 ? init[index] : results[index]));
        for (const step of loop.steps) step();
        results.forEach((cell, index) => copy(cell, next[index]));
      }
    });
    this.#results.set(fold, results);
    return results;
  }

  #loop(fold: Fold): Loop {
    const loop = this.#open.get(fold);
    if (!loop) throw new Error("A fold's counter or loop-carried value is used outside the fold.");
    return loop;
  }

  #stepsWithin(folds: ReadonlySet<Fold>): Step[] {
    return [...this.#open].findLast(([fold]) => folds.has(fold))?.[1].steps ?? this.#steps;
  }

  #computed(args: readonly Cell[], compute: () => number): Cell {
    return this.#emit(args, (out) => {
      out.real[0] = compute();
    });
  }

  #loneWord(args: readonly Cell[], compute: () => number): Cell {
    return this.#emit(args, (out) => {
      out.words.fill(ANY_BITS)[0] = compute();
    });
  }

  #onWords(args: readonly Cell[], operation: WordOperation): Cell {
    const [a, b = a, c = a] = args;
    return this.#emit(args, ({ words }) =>
      words.forEach((_, i) => (words[i] = operation(a.words[i], b.words[i], c.words[i]))),
    );
  }

  #emit(args: readonly Cell[], write: (out: Cell) => void): Cell {
    const out = this.#cell(foldsOf(args));
    this.#stepsWithin(out.folds).push(() => write(out));
    return out;
  }

  #cell(folds: ReadonlySet<Fold>): Cell {
    const buffer = new ArrayBuffer(8);
    return this.#precision === 'f32'
      ? {
          real: new Float32Array(buffer),
          pattern: new Uint32Array(buffer),
          words: new Int32Array(buffer, 0, 1),
          folds,
        }
      : {
          real: new Float64Array(buffer),
          pattern: new BigUint64Array(buffer),
          words: new Int32Array(buffer),
          folds,
        };
  }
}

function foldsOf(cells: readonly Cell[]): Set<Fold> {
  return new Set(cells.flatMap((cell) => [...cell.folds]));
}
