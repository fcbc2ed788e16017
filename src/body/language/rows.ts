/** Reads from `:` inputs. Generated code checks no index, so each one is proved here to lie inside its axis. */
import { type AffineIndex, affineOf } from './affine.ts';
import type { Formula } from './formula.ts';
import { refuse, Slip } from './refusal.ts';
import type { Tracer } from './tracer.ts';
import { type JsValue, missing, type RowValue } from './values.ts';

const STAY_INSIDE = 'Keep the index inside the row.';

export function lengthOfRow({ shape, indices }: RowValue): number {
  return shape[indices.length];
}

export function indexRow(tracer: Tracer, row: RowValue, position: Formula): JsValue {
  const index = affineOf(tracer.captures.pin(position));
  const kinds = new Set([...(index?.terms.keys() ?? [])].map(({ kind }) => kind));
  if (!index || kinds.size > 1) {
    refuse(
      'has an index that cannot be proved to lie inside the row',
      'Index with whole numbers, loop counters or positions, as in x[2 * d + 1].',
    );
  }
  const length = lengthOfRow(row);
  if (index.terms.size === 0 && (index.constant < 0 || index.constant >= length))
    return missing(new Slip(readsOutside(index.constant, length), STAY_INSIDE, 'undefined'));
  proveInside(tracer, index, length);
  const indices = [...row.indices, index];
  if (indices.length < row.shape.length) return { ...row, indices };
  if (
    indices.some(({ terms }) => [...terms.keys()].some((leaf) => leaf.kind === 'counter' && leaf.fold.closed))
  )
    refuse('reads a row that a loop picked before it ended', 'Read the elements inside the loop.');
  return tracer.formulas.element(row.input, indices);
}

function proveInside(tracer: Tracer, index: AffineIndex, length: number): void {
  let [least, greatest] = [index.constant, index.constant];
  for (const [leaf, coefficient] of index.terms) {
    if (leaf.kind === 'counter' && leaf.fold.count === undefined) {
      leaf.fold.checks.push(() => proveInside(tracer, index, length));
      return;
    }
    const extent = leaf.kind === 'position' ? tracer.boundOf(leaf.index) : countOf(leaf);
    const reach = coefficient * Math.max(extent - 1, 0);
    if (reach < 0) least += reach;
    else greatest += reach;
  }
  if (least >= 0 && greatest < length) return;
  refuse(readsOutside(least < 0 ? least : greatest, length), STAY_INSIDE);
}

function readsOutside(position: number, length: number): string {
  return `can read position ${position} of a row of length ${length}`;
}

function countOf(counter: Formula): number {
  return (counter as Extract<Formula, { kind: 'counter' }>).fold.count as number;
}
