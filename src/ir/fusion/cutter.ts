/** Finds the costly nodes that depend on fewer loops than their readers do, and stores them. */
import { FoldNesting } from '../../body/folds.ts';
import { type Expr, nodesOf, PRIMITIVES } from '../../body/graph.ts';
import { range } from '../../nest/lists.ts';
import { type FlatLoop, type NestForm, usesLoop } from '../flat-nest.ts';
import { leafVariation, variationOf } from '../variation.ts';
import type { PhaseList } from './phase-list.ts';
import type { RowTerm } from './row-terms.ts';

/** With fewer operations, a node is as quick to compute again as to store and load. */
const COSTLY = 4;
/** Each block adds to the time to plan and to compile. */
const MOST_BLOCKS = 16;

/** A set of loops, with a bit for each. */
type Support = number;

export function isCostly(roots: readonly Expr[], childrenOf: (node: Expr) => readonly Expr[]): boolean {
  const nodes = new Set(roots);
  let operations = 0;
  for (const node of nodes) {
    const children = childrenOf(node);
    if (children.length > 0) operations += node.kind === 'folded' ? COSTLY : 1;
    if (operations >= COSTLY) return true;
    for (const child of children) nodes.add(child);
  }
  return false;
}

export class Cutter {
  /** The loops that something moves along. The rest have one position. */
  readonly loops: readonly FlatLoop[];
  readonly #terms: readonly Expr[];
  readonly #phases: PhaseList;
  readonly #supports: ReadonlyMap<Expr, Support>;
  readonly #nesting: FoldNesting;
  /** What positions in rows are computed from. Those must be inside their rows even in a lane that no phase filled. */
  readonly #picks: ReadonlySet<Expr>;

  /** `terms` are what an iteration gives the outputs. */
  constructor(nest: NestForm, terms: readonly Expr[], phases: PhaseList) {
    const all = range(nest.parallel.length + nest.reduced.length);
    this.loops = all.filter(
      (loop) => nest.reduced.includes(loop) || nest.operands.some((operand) => usesLoop(operand, loop)),
    );
    this.#terms = terms;
    this.#phases = phases;
    this.#supports = variationOf(terms, (leaf) => leafVariation(nest, all, 'body', leaf));
    this.#nesting = new FoldNesting(terms);
    this.#picks = nodesOf([...nodesOf(terms)].flatMap((node) => (node.kind === 'input' && node.args) || []));
  }

  loopsOf(node: Expr): FlatLoop[] {
    return this.#loopsIn(this.#supportOf(node));
  }

  /** Nodes with the same loops share a phase. A node needs no more loops than its reader, so those with fewest go first. */
  cutBelow(roots: readonly Expr[], loops: readonly FlatLoop[]): void {
    const own = loops.reduce((bits, loop) => bits | (1 << loop), 0);
    const supports = [...new Set(this.#exposed(roots, own).map((node) => this.#supportOf(node)))];
    for (const support of supports.sort((a, b) => this.#loopsIn(a).length - this.#loopsIn(b).length))
      this.cut(this.#exposed(roots, own).filter((node) => this.#supportOf(node) === support));
  }

  /** Stores those that are worth it, of some nodes with the same loops. */
  cut(candidates: readonly Expr[]): void {
    const nodes = candidates.filter(
      (node) => this.#mayCut(node) && isCostly([node], this.#phases.childrenOf),
    );
    if (nodes.length > 0 && this.#hasRoomFor(nodes)) this.#phases.store(nodes, this.loopsOf(nodes[0]));
  }

  /** Stores a term for the whole of its row, if that is worth it, so that the folds over the row need not compute it. */
  share({ own, along, others }: RowTerm): void {
    const bit = 1 << along.loop;
    const alongRow = (node: Expr): readonly Expr[] =>
      this.#supportOf(node) & bit ? this.#phases.childrenOf(node) : [];
    const isShared = others.every(({ node }) => this.#supportOf(node) === (this.#supportOf(own) & ~bit));
    const isNeeded = this.#live(this.#terms).has(own) && this.#mayCut(own) && isCostly([own], alongRow);
    if (!isShared || !isNeeded || !this.#hasRoomFor([own])) return;
    this.cutBelow([own], this.loopsOf(own));
    this.#phases.store([own], this.loopsOf(own));
    this.#phases.readAsRow(along, others);
  }

  /** The nodes whose values would each serve several positions of a reader, or of the roots' own loops. */
  #exposed(roots: readonly Expr[], own: Support): Expr[] {
    const { childrenOf } = this.#phases;
    const exposed = new Set(roots.filter((root) => this.#supportOf(root) !== own));
    for (const node of this.#live(roots))
      for (const child of childrenOf(node))
        if (this.#supportOf(child) !== this.#supportOf(node)) exposed.add(child);
    for (const node of exposed)
      if (!this.#mayCut(node)) for (const child of childrenOf(node)) exposed.add(child);
    return [...exposed];
  }

  #mayCut(node: Expr): boolean {
    const isMask = node.kind === 'apply' && PRIMITIVES[node.op].result === 'mask';
    return !isMask && !this.#picks.has(node) && this.#nesting.openIn(node).length === 0;
  }

  #hasRoomFor(nodes: readonly Expr[]): boolean {
    return this.#phases.blockCount + nodes.length <= MOST_BLOCKS;
  }

  /** What is still computed where the roots are. */
  #live(roots: readonly Expr[]): Set<Expr> {
    const nodes = new Set(roots);
    for (const node of nodes) for (const child of this.#phases.childrenOf(node)) nodes.add(child);
    return nodes;
  }

  #supportOf(node: Expr): Support {
    return this.#supports.get(node) as Support;
  }

  #loopsIn(support: Support): FlatLoop[] {
    return this.loops.filter((loop) => support & (1 << loop));
  }
}
