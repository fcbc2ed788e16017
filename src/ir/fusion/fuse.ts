/**
 * Cuts a nest into parts by one rule: a costly node is computed once for each position of the loops that it depends on.
 * Nodes that depend on the same loops share a part. The scheduler decides whether the result beats the nest as it is.
 */
import { mul, tuple } from '../../body/build.ts';
import { FoldNesting } from '../../body/folds.ts';
import { childrenOf, type Expr, nodesOf, partsOf, PRIMITIVES } from '../../body/graph.ts';
import { weightOf } from '../../body/reducers/softmax.ts';
import { copyReducer, peakReducer, type Reducer, sumReducer } from '../../body/reducers/table.ts';
import { rewrite } from '../../body/substitute.ts';
import { range } from '../../nest/lists.ts';
import { type FlatLoop, type FlatOutput, isResident, type NestForm } from '../flat-nest.ts';
import { operandKey, usesLoop } from '../flat-nest.ts';
import { leafVariation, variationOf } from '../variation.ts';
import {
  blockReadBy,
  type BlockUse,
  type ComputedBlock,
  type Fusion,
  type Part,
  readOfBlock,
  type RowLoop,
} from './parts.ts';
import { type RowTerm, rowTermsOf } from './row-terms.ts';

/** With fewer operations, a node is as quick to compute again as to store and load. */
const COSTLY = 4;
/** Each part and each block adds to the time to plan and to compile. */
const MOST_BLOCKS = 16;

/** A set of loops, with a bit for each. */
type Support = number;

/** Undefined if nothing is worth cutting. */
export function fuse(nest: NestForm, rowLoops: readonly RowLoop[]): Fusion | undefined {
  const terms = nest.outputs.flatMap(({ contribution }) => (contribution ? partsOf(contribution) : []));
  const nodes = [...nodesOf(terms)];
  const takesBlocks = nest.outputs.every((output) => output.reducer.liftBlock && !isResident(output));
  if (terms.length === 0 || nodes.some(({ kind }) => kind === 'host')) return undefined;
  if (!takesBlocks && !isCostly(terms, childrenOf)) return undefined;

  const cutter = new Cutter(nest, terms);
  // A part skips what is outside the conditions, which a sum over a row would still read.
  if (nest.conditions.length === 0) cutter.shareRowTerms(rowLoops);
  cutter.cutBelow(terms, cutter.everyLoop);
  return takesBlocks && nest.reduced.length > 0 ? cutter.withBlockedSoftmax() : cutter.withPlainOutputs();
}

function isCostly(roots: readonly Expr[], children: (node: Expr) => readonly Expr[]): boolean {
  const nodes = new Set(roots);
  let operations = 0;
  for (const node of nodes) {
    const below = children(node);
    if (below.length > 0) operations += node.kind === 'folded' ? COSTLY : 1;
    if (operations >= COSTLY) return true;
    for (const child of below) nodes.add(child);
  }
  return false;
}

class Cutter {
  /** Those that something moves along. The rest have one position. */
  readonly everyLoop: Support;
  readonly #nest: NestForm;
  readonly #terms: readonly Expr[];
  readonly #loops: readonly FlatLoop[];
  readonly #supports: ReadonlyMap<Expr, Support>;
  readonly #nesting: FoldNesting;
  /** What a position in a row is computed from. It must be inside the row even in a lane that no part filled. */
  readonly #picks: ReadonlySet<Expr>;
  /** The nodes that have been cut, and the read that stands for each. */
  readonly #reads = new Map<Expr, Expr>();
  readonly #blocks: ComputedBlock[] = [];
  readonly #parts: Part[] = [];
  /** By block: the loop along which folds read it. */
  readonly #rows = new Map<number, RowLoop>();

  constructor(nest: NestForm, terms: readonly Expr[]) {
    this.#nest = nest;
    this.#terms = terms;
    this.#loops = range(nest.parallel.length + nest.reduced.length);
    this.#supports = variationOf(terms, (leaf) => leafVariation(nest, this.#loops, 'body', leaf));
    this.#nesting = new FoldNesting(terms);
    this.#picks = nodesOf([...nodesOf(terms)].flatMap((node) => (node.kind === 'input' && node.args) || []));
    const moves = (loop: FlatLoop): boolean =>
      nest.reduced.includes(loop) || nest.operands.some((operand) => usesLoop(operand, loop));
    this.everyLoop = supportOf(this.#loops.filter(moves));
  }

  /** Cuts the costly nodes that depend on fewer loops than their readers do, those with the fewest loops first. */
  cutBelow(roots: readonly Expr[], own: Support): void {
    const supports = [...new Set(this.#exposed(roots, own).map((node) => this.#supportOf(node)))];
    for (const support of supports.sort((a, b) => this.#loopsIn(a).length - this.#loopsIn(b).length)) {
      const nodes = this.#exposed(roots, own).filter(
        (node) => this.#supportOf(node) === support && this.#isCostly(node),
      );
      if (nodes.length > 0 && this.#blocks.length + nodes.length <= MOST_BLOCKS)
        this.#store(nodes, this.#loopsIn(support));
    }
  }

  /** Where the body computes one term of its own sum over a row, as a softmax does, a block holds all those terms. */
  shareRowTerms(rowLoops: readonly RowLoop[]): void {
    const isUsable = ({ own, along: { loop }, others }: RowTerm): boolean =>
      this.#mayCut(own) &&
      isCostly([own], (node) => (this.#supportOf(node) & (1 << loop) ? this.#childrenOf(node) : [])) &&
      this.#live(this.#terms).has(own) &&
      others.every(({ node }) => this.#supportOf(node) === (this.#supportOf(own) & ~(1 << loop)));
    for (const term of rowTermsOf(this.#nest, this.#terms, rowLoops)) {
      if (this.#blocks.length >= MOST_BLOCKS || !isUsable(term)) continue;
      const { own, along, others } = term;
      const support = this.#supportOf(own);
      this.cutBelow([own], support);
      this.#store([own], this.#loopsIn(support));
      for (const { node, index } of others)
        this.#reads.set(node, readOfBlock(this.#blocks.length - 1, [index]));
      this.#rows.set(this.#blocks.length - 1, along);
    }
  }

  withPlainOutputs(): Fusion | undefined {
    if (this.#blocks.length === 0) return undefined;
    return this.#ending(this.#loops, this.#nest.outputs);
  }

  /** Parts find each block's state, so that a term takes one exponential, and its cells one multiply-add each. */
  withBlockedSoftmax(): Fusion {
    const { precision, parallel, reduced, conditions, outputs } = this.#nest;
    const tested = conditions.flatMap(({ terms }) => terms.map(({ loop }) => loop));
    const weighed = new Map<Expr, Expr[]>();
    const weigh = (score: Expr): Expr[] => {
      const loops = this.#loopsIn(this.#supportOf(score) | supportOf([...reduced, ...tested]));
      if (this.#isCostly(score) && this.#mayCut(score))
        this.#store([score], this.#loopsIn(this.#supportOf(score)));
      const [peak] = this.#addPart([score], loops, peakReducer(precision));
      const [weight] = this.#addPart([weightOf(score, peak, precision)], loops);
      return [peak, ...this.#addPart([weight], loops, sumReducer()), weight];
    };
    const merging = outputs.map((output): FlatOutput => {
      const [score, value] = partsOf(output.contribution as Expr);
      if (!weighed.has(score)) weighed.set(score, weigh(score));
      const [peak, weights, weight] = weighed.get(score) as Expr[];
      const [values] = this.#addPart([mul(weight, value)], this.#loopsIn(this.everyLoop), sumReducer());
      const lift = output.reducer.liftBlock as NonNullable<Reducer['liftBlock']>;
      // A micro-kernel sees only one such term.
      const reducer = { ...output.reducer, step: (_: unknown, term: Expr) => lift(term) };
      return { ...output, reducer, contribution: tuple([peak, weights, values]) };
    });
    return this.#ending(parallel, merging);
  }

  #ending(loops: readonly FlatLoop[], outputs: readonly FlatOutput[]): Fusion {
    const last = this.#partFor(loops, this.#nest.reduced, outputs, []);
    return {
      blocks: this.#blocks,
      parts: [...this.#parts, last],
      wholeLoops: [...new Set(this.#rows.values())],
    };
  }

  /** The nodes whose values would serve several positions of a reader, or of the roots' own loops. */
  #exposed(roots: readonly Expr[], own: Support): Expr[] {
    const exposed = new Set(roots.filter((root) => this.#supportOf(root) !== own));
    for (const node of this.#live(roots))
      for (const child of this.#childrenOf(node))
        if (this.#supportOf(child) !== this.#supportOf(node)) exposed.add(child);
    for (const node of exposed)
      if (!this.#mayCut(node)) for (const child of this.#childrenOf(node)) exposed.add(child);
    return [...exposed].filter((node) => this.#mayCut(node));
  }

  #mayCut(node: Expr): boolean {
    const isMask = node.kind === 'apply' && PRIMITIVES[node.op].result === 'mask';
    return !isMask && !this.#picks.has(node) && this.#nesting.openIn(node).length === 0;
  }

  #isCostly(node: Expr): boolean {
    return isCostly([node], (part) => this.#childrenOf(part));
  }

  #childrenOf(node: Expr): readonly Expr[] {
    return this.#reads.has(node) ? [] : childrenOf(node);
  }

  /** What is still computed where the roots are. */
  #live(roots: readonly Expr[]): Set<Expr> {
    const nodes = new Set(roots);
    for (const node of nodes) for (const child of this.#childrenOf(node)) nodes.add(child);
    return nodes;
  }

  #store(nodes: readonly Expr[], loops: readonly FlatLoop[]): void {
    this.#addPart(nodes, loops).forEach((read, i) => this.#reads.set(nodes[i], read));
  }

  /** Gives the reads of its blocks. With a reducer, it reduces the whole nest's reduced loops within each block. */
  #addPart(terms: readonly Expr[], loops: readonly FlatLoop[], reducer?: Reducer): Expr[] {
    const reduced = reducer ? this.#nest.reduced : [];
    const block = { loops: loops.filter((loop) => !reduced.includes(loop)), part: this.#parts.length };
    const numbers = terms.map(() => this.#blocks.push(block) - 1);
    const outputs = terms.map((contribution, i): FlatOutput => ({
      source: numbers[i],
      reducer: reducer ?? copyReducer(false),
      contribution,
      finish: undefined,
      accumulate: false,
      earlier: [],
      counted: { names: [], precision: this.#nest.precision },
      ownLoops: [],
      scatters: [],
    }));
    const results = numbers.map((number): BlockUse => ({
      role: 'result',
      key: `block ${number}`,
      block: number,
    }));
    this.#parts.push(this.#partFor(loops, reduced, outputs, results));
    return numbers.map((number) => readOfBlock(number));
  }

  /** Without `results` it is the last part, which has the user's. */
  #partFor(
    loops: readonly FlatLoop[],
    reduced: readonly FlatLoop[],
    outputs: readonly FlatOutput[],
    results: readonly BlockUse[],
  ): Part {
    const { operands, counters, conditions } = this.#nest;
    const isLast = results.length === 0;
    const given = outputs.map(({ contribution }) => contribution as Expr);
    const terms = rewrite(given, (node, rebuild) => rebuild(this.#reads.get(node) ?? node));
    const nodes = [...nodesOf(terms)];
    const reads = new Map(
      nodes.flatMap((node) => (node.kind === 'input' ? [[operandKey('body', node), node]] : [])),
    );
    const blockUses = [...reads].flatMap(([key, read]): BlockUse[] => {
      const block = blockReadBy(read);
      if (block === undefined) return [];
      return [{ role: 'body', key, block, row: read.row.length > 0 ? this.#rows.get(block) : undefined }];
    });
    const others = this.#loops.filter((loop) => !loops.includes(loop));
    const own = placesWhere(operands, (operand) => {
      if (operand.role !== 'body') return isLast;
      return operand.isKey ? !others.some((loop) => usesLoop(operand, loop)) : reads.has(operand.key);
    });
    return {
      loops,
      reduced,
      outputs: outputs.map((output, i) => ({ ...output, contribution: terms[i] })),
      operands: [...blockUses, ...own, ...results],
      counters: placesWhere(counters, ({ role, source }) =>
        role === 'body' ? nodes.some((node) => node.kind === 'position' && node.loop === source) : isLast,
      ),
      conditions: placesWhere(conditions, ({ terms }) => terms.every(({ loop }) => loops.includes(loop))),
    };
  }

  #supportOf(node: Expr): Support {
    return this.#supports.get(node) as Support;
  }

  #loopsIn(support: Support): FlatLoop[] {
    return this.#loops.filter((loop) => support & (1 << loop));
  }
}

function supportOf(loops: readonly FlatLoop[]): Support {
  return loops.reduce((bits, loop) => bits | (1 << loop), 0);
}

function placesWhere<Item>(items: readonly Item[], test: (item: Item) => boolean): number[] {
  return range(items.length).filter((place) => test(items[place]));
}
