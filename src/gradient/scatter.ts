/** Sends a term back to the element that was read: through keys, sums of loops and padding. */
import { type AffineIndex, combination } from '../body/language/affine.ts';
import { LARGEST_EXACT } from '../body/integers/ranges.ts';
import { constantOf, type Formula, isComputed } from '../body/language/formula.ts';
import { nearestPosition } from '../body/language/rows.ts';
import { isPadMode, type PadMode } from '../nest/padding.ts';
import { type Adjoint, masked } from './adjoints.ts';
import { type Element, variablesOf } from './copy.ts';
import { canStore, stored, withFoldsHoisted } from './hoist.ts';
import { along, type Index, insideOf, type Loop, loopsOf, valueOf } from './indices.ts';
import { clip, type Piece, transpose } from './transpose.ts';
import { type ArrayNumber, type Domain, SUM, type Workspace } from './workspace.ts';

/** Adds an adjoint over a domain to `gradient`, which has the shape of the array that `read` is an element of. */
export function addToGradient(
  space: Workspace,
  gradient: ArrayNumber,
  read: Element,
  adjoint: Adjoint,
  domain: Domain,
): void {
  const { shape, pad } = space.arrays[read.input];
  if (shape.includes(0)) return;
  const clipAxis = (pieces: Piece[], length: number, axis: number): Piece[] =>
    pieces.flatMap((piece) =>
      isComputed(piece.index[axis]) ? piece : (clip(space, piece, axis, length) ?? []),
    );
  const pieces = transpose(space, withKeys(space, read, adjoint, domain), shape);
  for (const piece of isPadMode(pad) ? pieces : shape.reduce(clipAxis, pieces)) {
    const isInside = piece.index.every(
      (index, axis) => isComputed(index) || space.isInside(index, shape[axis]),
    );
    assign(
      space,
      gradient,
      isInside ? piece : foldPadding(space, gradient, piece, isPadMode(pad) ? pad : undefined),
    );
  }
}

function assign(space: Workspace, array: ArrayNumber, { loops, where, limits, index, value }: Piece): void {
  const mayFail = (condition: AffineIndex): boolean => space.reachOf(condition)[0] < 0;
  const needed = limits
    .filter(mayFail)
    .filter((limit) => !(vanishes(space, value, limit) && space.presumeFinite()));
  const conditions = [...where.filter(mayFail), ...needed];
  space.assignments.push({
    arrays: [array],
    index,
    reduction: SUM,
    terms: [value],
    loops,
    where: conditions,
  });
}

/** Whether a formula has a factor that is read outside its array, and so is 0, wherever a limit is negative. */
function vanishes(space: Workspace, root: Formula, limit: AffineIndex): boolean {
  const known = new Map<Formula, boolean>();
  const isImplied = (condition: AffineIndex): boolean => {
    const { constant, terms } = combination(0, [1, limit], [-1, condition]);
    return terms.size === 0 && constant >= 0;
  };
  function find(node: Formula): boolean {
    if (node.kind === 'element') {
      const { shape, pad = 0 } = space.arrays[node.input];
      return (
        pad === 0 &&
        node.row.some((index, axis) => !isComputed(index) && insideOf(index, shape[axis]).some(isImplied))
      );
    }
    if (node.kind !== 'apply') return constantOf(node) === 0;
    if (node.op === '*') return node.args.some(isZero);
    return ['+', '-', 'select'].includes(node.op) && node.args.slice(-2).every(isZero);
  }
  const isZero = (node: Formula): boolean =>
    known.get(node) ?? (known.set(node, find(node)).get(node) as boolean);
  return isZero(root);
}

/** Leaves only keys that are sure to hold positions, since only those can index an output. */
function withKeys(space: Workspace, read: Element, adjoint: Adjoint, domain: Domain): Piece {
  const { $, formulas } = space;
  const { shape, pad, rows } = space.arrays[read.input];
  const [loops, when] = [[...domain.loops], [...adjoint.when]];
  const index = read.row.map((position, axis): Index => {
    const isRow = rows?.includes(axis);
    if (!isComputed(position) || (!isRow && typeof pad !== 'number')) return position;
    if (!canStore(space, space.volumeOf(variablesOf(position)))) {
      // The positions are too many to store, so each element of the axis looks for its own.
      const loop = space.newLoop(shape[axis]);
      loops.push(loop);
      when.push($('===', position, loop));
      return along(loop);
    }
    if (isRow) return stored(space, position, 'int32', shape[axis] > LARGEST_EXACT.f32);
    const nearest = nearestPosition(formulas, position, shape[axis]);
    when.push($('truthy', stored(space, $('select', $('===', nearest, position), 1, 0), 'int32', true)));
    return stored(space, nearest, 'int32', true);
  });
  const value = withFoldsHoisted(space, masked(space, { ...adjoint, when }), loops);
  return { loops, where: domain.where, limits: [], index, value };
}

/**
 * For a piece that overhangs its array. It is summed into an array of its own, and the piece that is returned scatters that.
 * What fell on padding goes to the element that a mode repeats there, or is dropped.
 */
function foldPadding(
  space: Workspace,
  gradient: ArrayNumber,
  piece: Piece,
  mode: PadMode | undefined,
): Piece {
  const { shape, dtype } = space.arrays[gradient];
  const positions = piece.index.map((index, axis) =>
    isComputed(index) ? along(space.newLoop(shape[axis])) : index,
  );
  const loops = loopsOf(positions);
  const haloed = space.newArray({ shape: loops.map(space.boundOf), dtype });
  const keyFor = (loop: Loop): Index | undefined =>
    piece.index.find((index, axis) => isComputed(index) && positions[axis].terms.has(loop));
  assign(space, haloed, { ...piece, index: loops.map((loop) => keyFor(loop) ?? along(loop)) });

  const isPlain = (position: AffineIndex, axis: number): boolean =>
    position.terms.size <= 1 && space.isInside(position, shape[axis]);
  const home = (position: AffineIndex, axis: number): Formula =>
    stored(
      space,
      repeatedAt(space, valueOf(space.formulas, position), shape[axis], mode ?? 'edge'),
      'int32',
      true,
    );
  return {
    loops,
    where: mode ? [] : positions.flatMap((position, axis) => insideOf(position, shape[axis])),
    limits: [],
    index: positions.map((position, axis) => (isPlain(position, axis) ? position : home(position, axis))),
    value: space.formulas.element(haloed, loops.map(along)),
  };
}

/** `paddedPosition`, as a formula. */
function repeatedAt({ $, formulas }: Workspace, position: Formula, length: number, mode: PadMode): Formula {
  if (mode === 'edge') return nearestPosition(formulas, position, length);
  const period = mode === 'wrap' ? length : Math.max(2 * (length - 1), 1);
  const phase = $('%', $('+', $('%', position, period), period), period);
  return mode === 'wrap' ? phase : $('min', phase, $('-', period, phase));
}
