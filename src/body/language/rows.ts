/** Reads from `:` inputs. Generated code checks no index, so each one is proved here to lie inside its axis. */
import { type Affine, affineOf } from './affine.ts';
import type { Formula } from './formula.ts';
import type { Machine } from './machine.ts';
import { refuse, Slip } from './refusal.ts';
import { missing, type Row, type Value } from './values.ts';

const STAY_INSIDE = 'Keep the index inside the row.';

export function lengthOfRow({ shape, indices }: Row): number {
  return shape[indices.length];
}

export function indexRow(machine: Machine, row: Row, position: Formula): Value {
  const index = affineOf(machine.captures.pin(position));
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
  proveInside(machine, index, length);
  const indices = [...row.indices, index];
  if (indices.length < row.shape.length) return { ...row, indices };
  if (
    indices.some(({ terms }) => [...terms.keys()].some((leaf) => leaf.kind === 'counter' && leaf.fold.closed))
  )
    refuse('reads a row that a loop picked before it ended', 'Read the elements inside the loop.');
  return machine.formulas.element(row.input, indices);
}

function proveInside(machine: Machine, index: Affine, length: number): void {
  let [least, greatest] = [index.constant, index.constant];
  for (const [leaf, coefficient] of index.terms) {
    if (leaf.kind === 'counter' && leaf.fold.count === undefined) {
      leaf.fold.checks.push(() => proveInside(machine, index, length));
      return;
    }
    const extent = leaf.kind === 'position' ? machine.boundOf(leaf.index) : countOf(leaf);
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
