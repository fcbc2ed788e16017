/**
 * Copies a graph without what its ranges make needless. Each number can be asked for as a real or as a word, and only
 * what is asked for is written. With bytes `a` and `b`, `(a + b) >> 1` is
 *
 *   fromWord(shift(toWord(wrap(add(a, b)))))   and becomes   fromWord(shift(wordAdd(a as a word, b as a word)))
 */
import type { Nest } from '../../nest/nest.ts';
import * as build from '../build.ts';
import { FoldWriter } from '../fold-writer.ts';
import type { CarriedNode } from '../folds.ts';
import { argsOf, type Expr, operandsOf, type Primitive } from '../graph.ts';
import type { SharedNodes } from '../sharing.ts';
import { ANY_WORD, magnitudeOf } from './intervals.ts';
import type { Ranges } from './ranges.ts';
import { constantWordOf, convertedBy, fromUnsignedWord, toInt32, unsignedWordIn, wordIn } from './words.ts';

type InputNode = Extract<Expr, { kind: 'input' }>;

/** `toWord` takes an f64 below this. */
const WORD_REACH = 2 ** 51;

/** Exact arithmetic on whole numbers may be done modulo 2^32. */
const ON_WORDS: Partial<Record<Primitive, (...words: Expr[]) => Expr>> = {
  add: addWords,
  sub: build.wordSub,
  mul: build.wordMul,
  mulAdd: (a, b, c) => addWords(build.wordMul(a, b), c),
  neg: (a) => build.wordSub(build.word(0), a),
};

function addWords(a: Expr, b: Expr): Expr {
  return constantWordOf(a) === 0 ? b : build.wordAdd(a, b);
}

export class Simplifier {
  readonly #copies = new Map<Expr, Expr>();
  readonly #words = new Map<Expr, Expr>();
  readonly #madeOfWords = new Map<Expr, boolean>();
  readonly #folds = new FoldWriter();
  readonly #nest: Nest;
  readonly #ranges: Ranges;
  readonly #nodes: SharedNodes;

  constructor(nest: Nest, ranges: Ranges, nodes: SharedNodes) {
    this.#nest = nest;
    this.#ranges = ranges;
    this.#nodes = nodes;
  }

  simplify(root: Expr): Expr {
    const copy = this.#copy(root);
    this.#folds.finish();
    return copy;
  }

  #copy(node: Expr): Expr {
    let copy = this.#copies.get(node);
    if (!copy)
      this.#copies.set(node, (copy = this.#nodes.share(this.#shortcut(node) ?? this.#rebuild(node))));
    return copy;
  }

  /** `x | 0`, as a word. */
  #word(x: Expr): Expr {
    let word = this.#words.get(x);
    if (!word) this.#words.set(x, (word = this.#nodes.share(this.#asWord(x) ?? this.#convert(x))));
    return word;
  }

  #rebuild(node: Expr): Expr {
    if (node.kind === 'counter') return { ...node, fold: this.#folds.foldFor(node.fold) };
    if ('fold' in node) return this.#variable(node, 'real');
    if (node.kind === 'input') return this.#read(node);
    return 'args' in node ? ({ ...node, args: node.args.map((arg) => this.#copy(arg)) } as Expr) : node;
  }

  #read(node: InputNode): InputNode {
    const row = node.row.map((index) => ({
      ...index,
      counters: index.counters.map((term) => ({ ...term, fold: this.#folds.foldFor(term.fold) })),
    }));
    return { ...node, row, ...(node.args && { args: node.args.map((arg) => this.#copy(arg)) }) };
  }

  #variable({ kind, fold, index }: CarriedNode, form: 'real' | 'word'): Expr {
    const write = (node: Expr): Expr => (form === 'word' ? this.#word(node) : this.#copy(node));
    const place = this.#folds.placeOf(fold, `${form} ${index}`, () => [
      write(fold.init[index]),
      write(fold.next[index]),
    ]);
    return { kind, fold: this.#folds.foldFor(fold), index: place };
  }

  #shortcut(node: Expr): Expr | undefined {
    const converted = convertedBy(node);
    if (converted) return this.#word(converted);
    const kept = this.#keptOperand(node);
    if (kept) return this.#copy(kept);
    if (this.#isMadeOfWords(node) && node.kind !== 'constant' && !operandsOf(node, 'fromWord'))
      return build.fromWord(this.#word(node));
    if (isExtremum(node)) return this.#byComparison(node);
    if (node.kind !== 'folded' || node.fold.isSum) return undefined;
    // Whatever the variable started as, the last trip made it from a word.
    const next = node.fold.next[node.index];
    return wordIn(next) && (unsignedWordIn(next) ? fromUnsignedWord : build.fromWord)(this.#word(node));
  }

  /** One comparison gives `min` or `max` if there is no NaN, and a tie between zeros goes the right way. */
  #byComparison(extremum: Expr): Expr | undefined {
    const args = argsOf(extremum);
    const place = args.findIndex((arg) => this.#isNeverNegativeZero(arg));
    if (place < 0 || !this.#ranges.realOf(extremum)) return undefined;
    const [plain, other] = [this.#copy(args[place]), this.#copy(args[1 - place])];
    return operandsOf(extremum, 'min') ? build.lesser(plain, other) : build.greater(other, plain);
  }

  #isNeverNegativeZero(x: Expr): boolean {
    if (x.kind !== 'input') return this.#isMadeOfWords(x);
    return this.#ranges.isWhole(x) && !Object.is(this.#nest.inputs[x.input].pad, -0);
  }

  /** The operand that a node always gives. A clamp stays, since spare lanes obey no range and must not leave a row. */
  #keptOperand(node: Expr): Expr | undefined {
    if (node.kind !== 'apply') return undefined;
    const ranges = this.#ranges;
    const [a, b, c] = node.args;
    switch (node.op) {
      case 'select': {
        const truth = ranges.truthOf(a);
        return truth === undefined ? undefined : truth ? b : c;
      }
      case 'and':
      case 'or': {
        const neutral = node.op === 'and';
        return ranges.truthOf(a) === neutral ? b : ranges.truthOf(b) === neutral ? a : undefined;
      }
      case 'floor':
      case 'ceil':
      case 'trunc':
        return ranges.isWhole(a) ? a : undefined;
      case 'bitAnd': {
        const [mask, { least, greatest }] = [constantWordOf(b) ?? -2, ranges.wordOf(a)];
        return (mask & (mask + 1)) === 0 && least >= 0 && greatest <= mask ? a : undefined;
      }
      default:
        return undefined;
    }
  }

  /** Whether a number is an int32, never -0, whose word needs no conversion: a sum of `popcount`s, for one. */
  #isMadeOfWords(x: Expr): boolean {
    if (!this.#madeOfWords.has(x)) {
      // A carried value may lead back to itself.
      this.#madeOfWords.set(x, false);
      this.#madeOfWords.set(x, this.#isInt32(x) && this.#hasWordsForParts(x));
    }
    return this.#madeOfWords.get(x) as boolean;
  }

  #isInt32(x: Expr): boolean {
    const interval = this.#ranges.realOf(x);
    return (
      interval?.kind === 'whole' && interval.least >= ANY_WORD.least && interval.greatest <= ANY_WORD.greatest
    );
  }

  #hasWordsForParts(x: Expr): boolean {
    if (x.kind === 'constant') return !Object.is(x.value, -0);
    if (wordIn(x)) return true;
    if (x.kind !== 'carried' && x.kind !== 'folded')
      return termsOf(x)?.every((term) => this.#isMadeOfWords(term)) ?? false;
    // The lowering adds up the lanes of a `sum` as reals.
    if (x.fold.isSum) return false;
    const [init, next] = [x.fold.init[x.index], x.fold.next[x.index]];
    const isItself = (part: Expr): boolean =>
      part.kind === 'carried' && part.fold === x.fold && part.index === x.index;
    const parts = wordIn(next) ? [] : (termsOf(next) ?? [next]);
    return [init, ...parts].every((part) => isItself(part) || this.#isMadeOfWords(part));
  }

  /** A number's word, if that can be had without the real. */
  #asWord(x: Expr): Expr | undefined {
    if (x.kind === 'constant') return build.word(x.value);
    const known = wordIn(x);
    if (known) return this.#copy(known);
    const kept = this.#keptOperand(x);
    if (kept) return this.#word(kept);
    if (x.kind === 'carried' || x.kind === 'folded') {
      const isWord = this.#isMadeOfWords(x) || (!x.fold.isSum && wordIn(x.fold.next[x.index]));
      return isWord ? this.#variable(x, 'word') : undefined;
    }
    const ranges = this.#ranges;
    const [mask, ...arms] = operandsOf(x, 'select') ?? [];
    if (arms.some((arm) => arm.kind === 'constant' || ranges.isWhole(arm)))
      return build.select(this.#copy(mask), this.#word(arms[0]), this.#word(arms[1]));
    if (!ranges.isWhole(x)) return undefined;
    if (x.kind === 'input') {
      const { pad } = this.#nest.inputs[x.input];
      return typeof pad === 'number' && (pad | 0) !== pad ? undefined : { ...this.#read(x), asWord: true };
    }
    if (x.kind !== 'apply' || !x.args.every((arg) => ranges.isWhole(arg))) return undefined;
    return ON_WORDS[x.op]?.(...x.args.map((arg) => this.#word(arg)));
  }

  #convert(x: Expr): Expr {
    const [real, interval] = [this.#copy(x), this.#ranges.realOf(x)];
    if (!interval || magnitudeOf(interval) >= WORD_REACH) return toInt32(real);
    return build.toWord(interval.kind === 'whole' ? real : build.trunc(real));
  }
}

export function isExtremum(node: Expr): boolean {
  return node.kind === 'apply' && (node.op === 'min' || node.op === 'max');
}

function termsOf(x: Expr): readonly Expr[] | undefined {
  return operandsOf(x, 'add') ?? operandsOf(x, 'sub');
}
