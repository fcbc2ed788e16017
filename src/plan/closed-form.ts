/**
 * The exponent as a function of the bounds (the paper's section 7). The dual's constraints do not involve β, so
 * the exponent is the least of Σ s + Σ ζ β over the dual's vertices: a concave, piecewise-linear function.
 */
import { describe, isRecord, refuseSpec } from '../nest/errors.ts';
import { cheapest, range, sameList, sum } from '../nest/lists.ts';
import { snap, toFraction } from './fraction.ts';
import { dualRows } from './lp.ts';
import { dot, type Inequality, maximise, TOLERANCE } from './simplex.ts';
import { type ArrayLoops, byName, type ByName, parseArrays } from './spec.ts';
import { vertices } from './vertices.ts';

/** `constant + Σ beta[loop] × log_M (the loop's bound)` */
export interface Piece<Loop extends string = string> {
  readonly constant: number;
  readonly beta: ByName<Loop>;
}

/** The coefficient of each β, then the constant. */
type Linear = readonly number[];

/** The exponent is the least of these pieces, and each of them is the only least one for some bounds. */
export function closedForm<const Loop extends string>(arrays: ArrayLoops<Loop>): Piece<Loop>[] {
  const { loops, supports } = parseArrays(arrays);
  const corners = vertices(supports.length + loops.length, dualRows(supports, loops.length), 'pieces');
  const all = corners.map((x) => [...x.slice(supports.length), sum(x.slice(0, supports.length))].map(snap));
  const distinct = all.filter((piece, i) => all.findIndex((other) => sameList(other, piece)) === i);
  const rivals = distinct.filter(
    (piece) => !distinct.some((other) => other !== piece && isBelow(other, piece)),
  );
  return rivals
    .filter((piece) => isEverLeast(piece, rivals))
    .sort(inReadingOrder)
    .map((piece) => ({ constant: piece[loops.length], beta: byName(loops, piece) }));
}

function isBelow(a: Linear, b: Linear): boolean {
  return a.every((value, i) => value <= b[i]);
}

/**
 * Looks for the β at which a piece lies furthest below all the others. Few of them matter, so each joins the LP
 * only once it is found to undercut the answer so far. Nothing changes beyond β = 1, so a box of side 2 or more is room enough.
 */
function isEverLeast(piece: Linear, pieces: readonly Linear[]): boolean {
  const last = piece.length - 1;
  const unit = (variable: number): number[] => piece.map((_, i) => Number(i === variable));
  // The last variable is the gap plus an offset that makes β = 0 feasible, as the solver has no negative variables.
  const offset = piece[last];
  const rows: Inequality[] = range(piece.length).map((i) => ({ coefficients: unit(i), limit: 2 + offset }));
  const waiting = pieces.filter((other) => other !== piece);
  for (let point = maximise(unit(last), rows); point; point = maximise(unit(last), rows)) {
    if (point[last] - offset <= TOLERANCE) return false;
    const beta = point.with(last, 1);
    const rival: Linear | undefined = cheapest(waiting, (other) => dot(other, beta));
    if (!rival || dot(rival, beta) - dot(piece, beta) > TOLERANCE) return true;
    waiting.splice(waiting.indexOf(rival), 1);
    rows.push({
      coefficients: piece.map((value, i) => (i < last ? value - rival[i] : 1)),
      limit: rival[last],
    });
  }
  // The solver failed, so the piece stays: a spare one does not change the function.
  return true;
}

/** From large bounds to small: the largest constant first, then by the earliest loop. */
function inReadingOrder(a: Linear, b: Linear): number {
  const last = a.length - 1;
  const first = a.findIndex((value, i) => value !== b[i]);
  return b[last] - a[last] || b[first] - a[first];
}

/** For example `min(3/2, 1 + β_i, 1 + β_j, 1 + β_k, β_i + β_j + β_k)`. */
export function formatClosedForm(pieces: readonly Piece[]): string {
  if (!Array.isArray(pieces) || pieces.length === 0 || pieces.findIndex((piece) => !isPiece(piece)) >= 0) {
    refuseSpec(`formatClosedForm was given ${describe(pieces)}. Give it the pieces that closedForm returns.`);
  }
  const texts = pieces.map(formatPiece);
  return texts.length === 1 ? texts[0] : `min(${texts.join(', ')})`;
}

function isPiece(piece: unknown): boolean {
  if (!isRecord(piece) || !isRecord(piece.beta)) return false;
  return [piece.constant, ...Object.values(piece.beta)].every(
    (value) => Number.isFinite(value) && Number(value) >= 0,
  );
}

function formatPiece({ constant, beta }: Piece): string {
  const terms = Object.entries(beta)
    .filter(([, coefficient]) => coefficient !== 0)
    .map(([loop, coefficient]) => `${coefficient === 1 ? '' : `${formatNumber(coefficient)} `}β_${loop}`);
  return (constant === 0 && terms.length > 0 ? terms : [formatNumber(constant), ...terms]).join(' + ');
}

function formatNumber(value: number): string {
  const [numerator, denominator] = toFraction(value) ?? [value, 1];
  return denominator === 1 ? `${numerator}` : `${numerator}/${denominator}`;
}
