/** Decides whether f32 gives an f64 body's results exactly, as it does for small whole numbers and for words. */
import { volume } from '../../nest/lists.ts';
import {
  boundsOf,
  isPositional,
  isRanked,
  isSparse,
  type Nest,
  type Output,
  reducedLoops,
} from '../../nest/nest.ts';
import { childrenOf, type Expr, operandsOf, PRIMITIVES } from '../graph.ts';
import { type Interval, magnitudeOf, hull, times, whole } from './intervals.ts';
import { choicesOf, LARGEST_EXACT, type Ranges } from './ranges.ts';

/** The most terms that a cell gets. */
function termsOf(nest: Nest, output: Output): number {
  return volume(boundsOf(nest), reducedLoops(nest, output));
}

/** What `finish` can be given. A nest with no terms may be resuming from states that another left. */
export function reducedInterval(
  nest: Nest,
  output: Output,
  term: Interval | undefined,
): Interval | undefined {
  const { reduction, accumulate } = output;
  const terms = termsOf(nest, output);
  if (accumulate || terms === 0) return undefined;
  if (reduction.kind === 'argmin' || reduction.kind === 'argmax') return whole(-1, terms - 1);
  if (reduction.kind === 'sum') return hull(whole(0), term && times(term, whole(terms)));
  const kept = isRanked(reduction) ? reduction.count : ['min', 'max'].includes(reduction.kind) ? 1 : Infinity;
  return kept <= terms && !isSparse(nest, output) ? term : undefined;
}

/** Whether f32 reduces an output's terms exactly, given that it holds each. */
export function reducesExactly(nest: Nest, output: Output, term: Interval | undefined): boolean {
  const { reduction, accumulate, counting } = output;
  const terms = termsOf(nest, output);
  if (accumulate || counting) return false;
  if (isPositional(reduction)) return terms <= LARGEST_EXACT.f32;
  if (reduction.kind !== 'sum') return reduction.kind === 'min' || reduction.kind === 'max';
  return terms === 1 || (term?.kind === 'whole' && terms * magnitudeOf(term) <= LARGEST_EXACT.f32);
}

/** Whether f32 holds every real of a graph, given that it holds the argument. `ranges` are for f32. */
export function computesExactly(root: Expr, ranges: Ranges): boolean {
  const isWord = new Map([[root, false]]);
  for (const [node, word] of isWord) {
    if (!word && !ranges.isWhole(node) && !roundsNothing(node)) return false;
    childrenOf(node).forEach((child, place) => isWord.set(child, takesWord(node, place) ?? word));
  }
  return true;
}

function roundsNothing(node: Expr): boolean {
  if (node.kind === 'constant') return Object.is(Math.fround(node.value), node.value);
  return node.kind === 'argument' || choicesOf(node) !== undefined;
}

/** Undefined for an operation that serves words and reals alike. */
function takesWord(node: Expr, place: number): boolean | undefined {
  if (node.kind === 'input' || operandsOf(node, 'toWord')) return false;
  if (operandsOf(node, 'fromWord')) return true;
  return node.kind === 'apply' && PRIMITIVES[node.op].operands[place] === 'mask' ? false : undefined;
}
