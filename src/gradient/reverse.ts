/**
 * Reverse mode, on the formulas of one iteration. Adjoints flow from the results to the elements and scalars that were read.
 *
 * No trip of a fold is stored. The fold is **opened** instead: its counter becomes one more loop of the gradient's nest.
 *
 *     y[i]  = Σ_j exp(sum(q[i], (x, d) => x * k[j][d]))
 *     q̄[i,d] = Σ_j ȳ[i] * exp(sum(…)) * k[j,d]
 */
import type { FoldVariable, Formula } from '../body/language/formula.ts';
import { type Adjoint, always, plus, sumOver, times } from './adjoints.ts';
import { childrenOf, Copier, variablesOf } from './copy.ts';
import { sourcesOf } from './folds.ts';
import type { Loop } from './indices.ts';
import { type Dependence, partialsOf } from './operations.ts';
import { differentiateRecurrence } from './recurrences.ts';
import type { Workspace } from './workspace.ts';

/** What each iteration adds to the gradient at one element, or by one scalar. */
export interface Term {
  readonly read: Formula;
  readonly adjoint: Adjoint;
  /** The loops that it has besides the nest's, and those of the nest's over which `adjoint` is already summed. */
  readonly opened: readonly Loop[];
  readonly closed: readonly Loop[];
}

/** How a value moves with the formulas around its fold, and with the elements that only the fold's trips read. */
export interface FoldDerivative {
  readonly outside: readonly Dependence[];
  readonly terms: readonly Term[];
}

export interface Scope {
  /** Of an element or a scalar. */
  isWanted(read: Formula): boolean;
  /** The nest's loops that could be folds in a formula. */
  foldableIn(formulas: readonly Formula[]): Loop[];
}

export function pullBack(space: Workspace, scope: Scope, seeds: readonly Dependence[]): readonly Term[] {
  return new ReversePass(space, scope).run(seeds, []).terms;
}

class ReversePass {
  readonly #space: Workspace;
  readonly #scope: Scope;
  /** By depth and count. Folds of one length share a loop, so that their terms for one element can be added. */
  readonly #loops = new Map<string, Loop>();
  readonly #active = new Map<Formula, boolean>();

  constructor(space: Workspace, scope: Scope) {
    this.#space = space;
    this.#scope = scope;
  }

  /** It stops at the nodes that are outside the innermost of the folds that are `open`. */
  run(seeds: readonly Dependence[], open: readonly Loop[]): FoldDerivative {
    const adjoints = new Map<Formula, Adjoint>();
    const add = ([node, adjoint]: Dependence): void => {
      const before = adjoints.get(node);
      if (before) adjoints.set(node, plus(this.#space, before, adjoint));
      else if (this.#isActive(node)) adjoints.set(node, adjoint);
    };
    const outside: Dependence[] = [];
    const terms: Term[] = [];
    seeds.forEach(add);
    while (adjoints.size > 0) {
      // A node is made after all that it depends on, so the latest has had every share of its adjoint.
      const [node, adjoint] = [...adjoints].reduce((a, b) => (b[0].id > a[0].id ? b : a));
      adjoints.delete(node);
      const passOn = ([operand, slope]: Dependence): void =>
        add([operand, times(this.#space, adjoint, slope)]);
      if (open.length > 0 && !variablesOf(node).has(open[open.length - 1])) outside.push([node, adjoint]);
      else if (node.kind === 'apply') partialsOf(this.#space, node).forEach(passOn);
      else if (node.kind === 'folded') {
        const derivative = this.#fold(node, open);
        derivative.outside.forEach(passOn);
        terms.push(...this.#weighted(derivative.terms, node, adjoint, open));
      } else terms.push({ read: node, adjoint, opened: [], closed: [] });
    }
    return { outside, terms: this.#merged(terms) };
  }

  /** Whether a node's value, and not just a test or a position in it, depends on something that is wanted. */
  readonly #isActive = (node: Formula): boolean => {
    if (node.type === 'boolean' || this.#scope.isWanted(node)) return node.type === 'number';
    if (!this.#active.has(node))
      this.#active.set(node, node.kind !== 'element' && childrenOf(node).some(this.#isActive));
    return this.#active.get(node) as boolean;
  };

  #fold(result: FoldVariable, open: readonly Loop[]): FoldDerivative {
    const space = this.#space;
    const { fold, variable } = result;
    const loop = this.#loopFor(fold.count as number, open.length);
    const sources = sourcesOf(space, result, loop);
    if (!sources)
      return differentiateRecurrence(space, result, this.#isActive, (length, place) =>
        this.#loopFor(length, open.length + place),
      );

    // No term depends on a carried value, so any will do.
    const trip = { counter: loop, carried: fold.init.map(() => space.formulas.number(0)) };
    const term = new Copier(space.formulas).during(fold, trip).copy(sources.term);
    const where = (when: readonly Formula[]): Adjoint => ({ ...always(space.formulas.number(1)), when });
    const { outside, terms } = this.run([[term, where(sources.termCounts)]], [...open, loop]);
    return {
      outside: [
        [fold.init[variable], where(sources.initCounts)],
        ...outside.map(([node, slope]): Dependence => [node, sumOver(space, loop, slope)]),
      ],
      terms: terms.map((inner) => ({ ...inner, opened: [loop, ...inner.opened] })),
    };
  }

  /**
   * A fold's adjoint is first summed over the loops that the fold does not have. Otherwise a gradient would run those inside
   * the opened one, where the forward run has them side by side: attention's would take size × size steps for each score.
   */
  #weighted(terms: readonly Term[], result: Formula, adjoint: Adjoint, open: readonly Loop[]): Term[] {
    if (terms.length === 0) return [];
    const foldable = open.length > 0 ? [] : this.#scope.foldableIn([adjoint.value, ...adjoint.when]);
    const closed = foldable.filter((loop) => !variablesOf(result).has(loop));
    const weight = closed.reduceRight((total, loop) => sumOver(this.#space, loop, total), adjoint);
    return terms.map((term) => ({ ...term, adjoint: times(this.#space, weight, term.adjoint), closed }));
  }

  #loopFor(count: number, depth: number): Loop {
    const key = `${depth} ${count}`;
    if (!this.#loops.has(key)) this.#loops.set(key, this.#space.newLoop(count));
    return this.#loops.get(key) as Loop;
  }

  #merged(terms: readonly Term[]): Term[] {
    const byPlace = new Map<string, Term>();
    for (const term of terms) {
      const place = [[term.read], term.opened, term.closed].map((list) => list.map(({ id }) => id)).join(' ');
      const twin = byPlace.get(place);
      byPlace.set(place, twin ? { ...term, adjoint: plus(this.#space, twin.adjoint, term.adjoint) } : term);
    }
    return [...byPlace.values()];
  }
}
