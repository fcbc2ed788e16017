/**
 * Reads from `:` inputs. Generated code checks no index. An affine one is proved here to lie inside its axis, and any
 * other makes a lookup: a read at the nearest position that does, whose result counts only if that is the index.
 */
import { type AffineIndex, affineOf } from './affine.ts';
import { type Formula, type Formulas, isComputed, SOURCES } from './formula.ts';
import { refuse, Slip } from './refusal.ts';
import type { Tracer } from './tracer.ts';
import { choose, type JsValue, missing, OUTSIDE, type RowValue } from './values.ts';

const STAY_INSIDE = 'Keep the index inside the row.';

export function lengthOfRow({ shape, indices }: RowValue): number {
  return shape[indices.length];
}

export function indexRow(tracer: Tracer, row: RowValue, given: Formula): JsValue {
  const position = tracer.captures.pin(given);
  const index = affineOf(position);
  const length = lengthOfRow(row);
  if (index?.terms.size === 0 && (index.constant < 0 || index.constant >= length)) {
    const problem = `can read position ${index.constant} of a row of length ${length}`;
    return missing(new Slip(problem, STAY_INSIDE, 'undefined'));
  }
  const isUniform = index && new Set([...index.terms.keys()].map(({ kind }) => kind)).size <= 1;
  if (isUniform && isInside(tracer, index, length)) return step(tracer, row, index);
  if (position.sources & SOURCES.counter && !(position.sources & SOURCES.data)) preferUnrolling(tracer);
  return lookUp(tracer, row, position);
}

/** A peeled or unrolled loop may give the index a form that can be proved, which is far quicker than a lookup. */
function preferUnrolling(tracer: Tracer): void {
  if (tracer.counterLookups === 'allowed') return;
  tracer.counterLookups = 'wanted';
  refuse('has an index that cannot be proved to lie inside the row', STAY_INSIDE);
}

function lookUp(tracer: Tracer, row: RowValue, position: Formula): JsValue {
  const { formulas } = tracer;
  const length = lengthOfRow(row);
  if (length === 0) return OUTSIDE;
  const nearest = nearestPosition(formulas, position, length);
  const isThere = formulas.apply('===', nearest, position);
  const found = step(tracer, row, nearest);
  return found.type === 'row' && tracer.proves(isThere) ? found : choose(formulas, isThere, found, OUTSIDE);
}

/** A whole number inside an axis, whatever `position` is. It equals `position` if that is one. */
export function nearestPosition(formulas: Formulas, position: Formula, length: number): Formula {
  const [first, last] = [formulas.number(0), formulas.number(length - 1)];
  // NaN fails the first test.
  const raised = formulas.select(formulas.apply('<', first, position), position, first);
  return formulas.apply('floor', formulas.select(formulas.apply('<', raised, last), raised, last));
}

function step(tracer: Tracer, row: RowValue, index: AffineIndex | Formula): JsValue {
  const indices = [...row.indices, index];
  if (indices.length < row.shape.length) return { ...row, indices };
  const leaves = indices.flatMap((each) => (isComputed(each) ? [] : [...each.terms.keys()]));
  if (leaves.some((leaf) => leaf.kind === 'counter' && leaf.fold.closed))
    refuse('reads a row that a loop picked before it ended', 'Read the elements inside the loop.');
  return tracer.formulas.element(row.input, indices);
}

/** While a loop's test is being traced its count is unknown. The index is then presumed inside, and checked later. */
function isInside(tracer: Tracer, index: AffineIndex, length: number): boolean {
  let [least, greatest] = [index.constant, index.constant];
  for (const [leaf, coefficient] of index.terms) {
    if (leaf.kind === 'counter' && leaf.fold.count === undefined) {
      if (tracer.counterLookups === 'allowed') return false;
      leaf.fold.checks.push(() => isInside(tracer, index, length) || preferUnrolling(tracer));
      return true;
    }
    const extent = leaf.kind === 'position' ? tracer.boundOf(leaf.index) : countOf(leaf);
    const reach = coefficient * Math.max(extent - 1, 0);
    if (reach < 0) least += reach;
    else greatest += reach;
  }
  return least >= 0 && greatest < length;
}

function countOf(counter: Formula): number {
  return (counter as Extract<Formula, { kind: 'counter' }>).fold.count as number;
}
