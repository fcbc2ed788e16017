/**
 * Many iterations read one element of `x['2*h+r']`, but a nest's output is indexed by loops alone. So the loops are changed
 * until those in the index tell its elements apart, and the rest can be reduced. For `r` from 0 to 2, and `q = h + t`:
 *
 *     x̄[2*h+r] += ȳ[h] * w[r]     becomes     x̄[2*q]   = Σ_t ȳ[q-t] * w[2*t]
 *                                              x̄[2*h+1] =     ȳ[h]   * w[1]
 *
 * That is a transposed convolution, in its polyphase form.
 */
import { type AffineIndex, combination } from '../body/language/affine.ts';
import { type Formula, isComputed } from '../body/language/formula.ts';
import { cheapest, gcd, range } from '../nest/lists.ts';
import { along, type Index, insideOf, type Loop } from './indices.ts';
import type { Domain, Workspace } from './workspace.ts';

/** `array[index] += value`, over a domain. */
export interface Piece extends Domain {
  readonly index: readonly Index[];
  readonly value: Formula;
  /** More conditions, which keep out the iterations that a change of loops has added. */
  readonly limits: readonly AffineIndex[];
}

/** A loop and its coefficient on one axis. */
type AxisTerm = readonly [loop: Loop, coefficient: number];

/**
 * A window is better taken one position at a time if widening a loop would add this much, and if each position is still a
 * deep reduction with enough iterations to repay a call. Each is a step to plan, so they must also be few.
 */
const PEELING = { growth: 1.2, depth: 32, iterations: 2 ** 22, positions: 8 };

/** Pieces that do the same between them, in each of which the index is one to one. Only what is inside `shape` will be run. */
export function transpose(space: Workspace, piece: Piece, shape: readonly number[]): Piece[] {
  const termsOn = ({ index }: Piece, axis: number): AxisTerm[] => {
    const position = index[axis];
    return isComputed(position) ? [] : [...position.terms].filter(([loop]) => space.boundOf(loop) > 1);
  };
  // A loop that one axis has settled is a constant to the next, so the simplest go first.
  const axes = [...piece.index.keys()].sort((a, b) => termsOn(piece, a).length - termsOn(piece, b).length);
  const separate = (current: Piece, done: number): Piece[] => {
    if (done === axes.length) return [current];
    const settled = axes.slice(0, done).flatMap((axis) => termsOn(current, axis).map(([loop]) => loop));
    const steps = termsOn(current, axes[done]).filter(([loop]) => !settled.includes(loop));
    if (isOneToOne(space, steps)) return separate(current, done + 1);
    return simplify(space, current, axes[done], steps, shape[axes[done]]).flatMap((simpler) =>
      separate(simpler, done),
    );
  };
  return separate(piece, 0);
}

/** True for the digits of a number in mixed radix, and for two loops of which one ends before it can meet the other. */
function isOneToOne(space: Workspace, steps: readonly AxisTerm[]): boolean {
  if (steps.length === 2) {
    const [[a, ofA], [b, ofB]] = steps;
    return space.boundOf(a) <= periodOf(ofA, ofB) || space.boundOf(b) <= periodOf(ofB, ofA);
  }
  const ascending = steps.toSorted((a, b) => Math.abs(a[1]) - Math.abs(b[1]));
  let reach = 0;
  return ascending.every((step) => {
    const isClear = Math.abs(step[1]) > reach;
    reach += reachOf(space, step);
    return isClear;
  });
}

/** How many steps of one size make a whole number of another. */
function periodOf(size: number, other: number): number {
  return Math.abs(other) / gcd(size, other);
}

function reachOf({ boundOf }: Workspace, [loop, coefficient]: AxisTerm): number {
  return Math.abs(coefficient) * (boundOf(loop) - 1);
}

/** One change of loops, which leaves fewer on the axis, or prepares to. */
function simplify(
  space: Workspace,
  piece: Piece,
  axis: number,
  steps: readonly AxisTerm[],
  length: number,
): Piece[] {
  // To widen the loop that reaches furthest adds the fewest iterations.
  const pivot = cheapest(steps, (step) => -reachOf(space, step));
  const others = steps.filter((step) => step !== pivot);
  const multiples = others.filter(([, coefficient]) => coefficient % pivot[1] === 0);
  if (multiples.length > 0) {
    const [[window]] = multiples;
    // Along the last axis, each position would store short, unaligned runs.
    if (axis === piece.index.length - 1 || !repaysPeeling(space, piece, pivot, multiples[0], length))
      return [absorb(space, piece, pivot, multiples)];
    return range(space.boundOf(window)).map((position) =>
      replaceLoop(space, piece, window, combination(position)),
    );
  }
  if (others.length > 1 && !isOneToOne(space, others)) return simplify(space, piece, axis, others, length);
  if (others.length > 1) return [search(space, piece, axis, steps)];
  const [[loop, coefficient]] = others;
  return splitByResidue(space, piece, loop, periodOf(coefficient, pivot[1]));
}

function repaysPeeling(
  space: Workspace,
  { loops, index }: Piece,
  pivot: AxisTerm,
  window: AxisTerm,
  length: number,
): boolean {
  const reach = reachOf(space, pivot) + 1;
  const reduced = loops.filter((loop) => index.every((axis) => !isComputed(axis) && !axis.terms.has(loop)));
  const depth = space.volumeOf(reduced);
  return (
    Math.min(reach + reachOf(space, window), length) >= PEELING.growth * (reach + Math.abs(pivot[1]) - 1) &&
    depth >= PEELING.depth &&
    space.volumeOf(loops) / space.boundOf(window[0]) >= PEELING.iterations &&
    space.boundOf(window[0]) <= PEELING.positions
  );
}

/** Replaces the pivot by a loop over all the positions that it and some others reach together. */
function absorb(space: Workspace, piece: Piece, [pivot, size]: AxisTerm, others: readonly AxisTerm[]): Piece {
  const shift = combination(0, ...others.map(([loop, by]) => [by / size, along(loop)] as const));
  const [least, greatest] = space.reachOf(shift);
  const total = space.newLoop(space.boundOf(pivot) + greatest - least);
  const limits = [...piece.limits, ...insideOf(along(pivot), space.boundOf(pivot))];
  return replaceLoop(space, { ...piece, limits }, pivot, combination(least, [1, along(total)], [-1, shift]));
}

/** `loop = period × turn + residue`. The first few residues have one turn more than the rest, so there may be two boxes. */
function splitByResidue(space: Workspace, piece: Piece, loop: Loop, period: number): Piece[] {
  const [turns, longer] = [Math.floor(space.boundOf(loop) / period), space.boundOf(loop) % period];
  const boxes = [
    { first: 0, residues: longer, turns: turns + 1 },
    { first: longer, residues: period - longer, turns },
  ];
  return boxes
    .filter(({ residues }) => residues > 0)
    .map(({ first, residues, turns }) => {
      const [turn, residue] = [turns, residues].map((bound) =>
        bound > 1 ? along(space.newLoop(bound)) : combination(0),
      );
      return replaceLoop(space, piece, loop, combination(first, [period, turn], [1, residue]));
    });
}

/** The last resort, as for `2*i + 3*j + 5*k`: a loop over the axis, with an equation that picks each element's iterations. */
function search(space: Workspace, piece: Piece, axis: number, steps: readonly AxisTerm[]): Piece {
  const sum = { constant: 0, terms: new Map(steps) };
  const [least, greatest] = space.reachOf(sum);
  const position = space.newLoop(greatest - least + 1);
  const gap = combination(least, [1, along(position)], [-1, sum]);
  return {
    ...piece,
    loops: [...piece.loops, position],
    where: [...piece.where, ...insideOf(gap, 1)],
    index: piece.index.with(axis, combination(0, [1, piece.index[axis] as AffineIndex], [1, gap])),
  };
}

/** Shortens the loops on an axis to where they can be inside it. Undefined if they never are. */
export function clip(space: Workspace, given: Piece, axis: number, length: number): Piece | undefined {
  let piece = given;
  for (const [loop, coefficient] of (given.index[axis] as AffineIndex).terms) {
    const rest = combination(0, [1, piece.index[axis] as AffineIndex], [-coefficient, along(loop)]);
    const [least, greatest] = space.reachOf(rest);
    const ends = [-greatest / coefficient, (length - 1 - least) / coefficient];
    const first = Math.max(Math.ceil(Math.min(...ends)), 0);
    const bound = Math.min(Math.floor(Math.max(...ends)) + 1, space.boundOf(loop)) - first;
    if (bound <= 0) return undefined;
    if (bound < space.boundOf(loop))
      piece = replaceLoop(space, piece, loop, combination(first, [1, along(space.newLoop(bound))]));
  }
  const [least, greatest] = space.reachOf(piece.index[axis] as AffineIndex);
  return greatest < 0 || least >= length ? undefined : piece;
}

function replaceLoop(space: Workspace, piece: Piece, loop: Loop, by: AffineIndex): Piece {
  const { copy, affine, index } = space.substituting(loop, by);
  const added = [...by.terms.keys()].filter((other) => !piece.loops.includes(other));
  return {
    loops: piece.loops.flatMap((other) => (other === loop ? added : other)),
    where: piece.where.map(affine),
    limits: piece.limits.map(affine),
    index: piece.index.map(index),
    value: copy(piece.value),
  };
}
