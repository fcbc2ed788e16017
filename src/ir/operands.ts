/** Describes each use of an array in the simplest axes that reach the same elements. */
import { type Expr, nodesOf } from '../body/graph.ts';
import { elementTypeOf } from '../nest/dtype.ts';
import { cheapest } from '../nest/lists.ts';
import { type Affine, boundsOf, keysOf, type Nest, reachOf, type Subscript } from '../nest/nest.ts';
import { holdsOnlyPositions } from '../nest/scan.ts';
import { rowMajor } from '../nest/view.ts';
import { earlierKey, lookupKey, operandKey, spanIn } from './flat-nest.ts';
import type { Axis, FlatNest, InputNode, Lookup, NestLoop, NestOutput, Operand } from './flat-nest.ts';

/** The operands that some graphs read, and then the keys: theirs, and any `others`. */
export function inputOperands(
  nest: Nest,
  role: 'body' | 'finish',
  roots: readonly Expr[],
  others: readonly number[] = [],
): Operand<NestLoop>[] {
  const reads = new Map<string, InputNode[]>();
  for (const node of nodesOf(roots)) {
    if (node.kind !== 'input') continue;
    const key = operandKey(role, node);
    if (reads.has(key)) reads.get(key)?.push(node);
    else reads.set(key, [node]);
  }
  const operands = [...reads.keys()].sort().map((key): Operand<NestLoop> => {
    const nodes = reads.get(key) as InputNode[];
    const [{ input, asWord }] = nodes;
    const words = asWord && { parts: 1 };
    return { key, words, ...readOf(nest, role, input, (row) => rowIndex(nodes, row)) };
  });

  const read = [...operands.map(({ source }) => source), ...others].map((input) => nest.inputs[input]);
  for (const key of new Set([...others, ...keysOf(nest, read)]))
    operands.push({ key: lookupKey(role, key), isKey: true, ...readOf(nest, role, key, wholeRow) });
  return operands;
}

/** An input that holds one word of earlier states. Its `:` axes are the parts and a ranked state's entries. */
export function earlierOperand(nest: Nest, source: number): Operand<NestLoop> {
  return { key: earlierKey(source), ...readOf(nest, 'finish', source, wholeRow) };
}

interface Row {
  readonly index: number;
  readonly length: number;
}

export function lookupOf(
  { inputs }: Nest,
  { input, loops }: Extract<Subscript, { kind: 'lookup' }>,
  length: number,
  isPadded: boolean,
): Lookup<NestLoop> {
  const { view, pad } = inputs[input];
  if (typeof pad !== 'number' && holdsOnlyPositions(view.dtype, length))
    return { input, loops, outside: 'never' };
  return { input, loops, outside: isPadded || length === 0 ? 'padded' : 'refused' };
}

function readOf(
  nest: Nest,
  role: Operand['role'],
  source: number,
  indexOfRow: (row: Row) => AxisIndex,
): Omit<Operand<NestLoop>, 'key'> {
  const bounds = boundsOf(nest);
  const { view, subscripts, pad = 0 } = nest.inputs[source];
  let rows = 0;
  const indexOf = (subscript: Subscript, length: number): AxisIndex => {
    if (subscript.kind === 'row') return indexOfRow({ index: rows++, length });
    if (subscript.kind === 'affine') return subscript;
    // `finish` also sees cells that have no iterations, whose keys nobody checked.
    const isPadded = typeof nest.inputs[source].pad === 'number' || role === 'finish';
    return { terms: [], constant: 0, lookup: lookupOf(nest, subscript, length, isPadded) };
  };
  const axes = view.shape.map((length, axis) =>
    makeAxis(indexOf(subscripts[axis], length), length, view.stride[axis], bounds),
  );
  return {
    role,
    source,
    part: 0,
    type: elementTypeOf(view.dtype),
    pad: typeof pad === 'number' ? pad : 0,
    padMode: typeof pad === 'string' && axes.some(({ guarded }) => guarded) ? pad : undefined,
    ...simplify(axes, bounds),
  };
}

/** The nest's outputs have loops in place of any lookups. */
export function resultOperands(nest: Nest, source: NestOutput): Operand<NestLoop>[] {
  const bounds = boundsOf(nest);
  const { subscripts, results } = nest.outputs[source];
  return results.map(({ dtype, shape, into }, part) => {
    const stride = into?.view.stride ?? rowMajor(shape);
    const axes = shape.map((length, axis) =>
      makeAxis((subscripts[axis] as Affine) ?? wholeRow({ index: 0, length }), length, stride[axis], bounds),
    );
    const key = `result ${source} ${part}`;
    const type = elementTypeOf(dtype);
    return { role: 'result', source, part, key, type, pad: 0, ...simplify(axes, bounds) };
  });
}

/** Sorts the axes from the longest stride to the shortest, and marks the longest one of stride 1. */
export function inMemoryOrder(operand: Operand, bounds: readonly number[]): Operand {
  const candidates = operand.axes.filter((axis) => axis.stride === 1 && spanIn(axis, bounds) > 1);
  const longest = cheapest(candidates, (axis) => -spanIn(axis, bounds));
  const axes = operand.axes.map((axis) => ({ ...axis, contiguous: axis === longest }));
  return {
    ...operand,
    axes: axes.sort(
      (a, b) => Number(a.contiguous) - Number(b.contiguous) || Math.abs(b.stride) - Math.abs(a.stride),
    ),
  };
}

/** The longest stride that shuffles make up for. */
export const LONGEST_SHORT_STRIDE = 8;

/** Makes the short strides part of the form, so that vectors can be loaded and stored across them. */
export function withShortStrides(nest: FlatNest): FlatNest {
  const isShort = ({ stride, contiguous }: Axis): boolean =>
    !contiguous && Math.abs(stride) <= LONGEST_SHORT_STRIDE;
  const shortened = (axis: Axis): Axis => (isShort(axis) ? { ...axis, shortStride: axis.stride } : axis);
  // A short stride need not be a whole number of words.
  const operands = nest.operands.map((operand) =>
    operand.axes.some(({ isInWords }) => isInWords)
      ? operand
      : { ...operand, axes: operand.axes.map(shortened) },
  );
  return { ...nest, operands };
}

/** The usual axis: one loop, and all of it inside the array. */
export function isPlain({ terms, guarded }: Axis<number>): boolean {
  return !guarded && terms.length === 1 && terms[0].coefficient === 1;
}

export function plainAxis<Over extends number>(loop: Over, size: number, stride: number): Axis<Over> {
  return { terms: [{ loop, coefficient: 1 }], constant: 0, size, stride, guarded: false, contiguous: false };
}

type AxisIndex = Pick<Axis<NestLoop>, 'terms' | 'constant' | 'row' | 'lookup'>;

function wholeRow({ index, length }: Row): AxisIndex {
  return { terms: [], constant: 0, row: { index, first: 0, length } };
}

/** A `:` axis is affine when loop positions index it. Otherwise it is the stretch that the reads cover. */
function rowIndex(nodes: readonly InputNode[], { index, length }: Row): AxisIndex {
  const { positions, constant } = nodes[0].row[index];
  if (positions.length > 0) return { terms: positions, constant };
  if (nodes.some(({ row }) => row[index].argument !== undefined)) return wholeRow({ index, length });
  let first = Infinity;
  let last = -Infinity;
  for (const { constant, counters } of nodes.map((node) => node.row[index])) {
    const terms = counters.map(({ coefficient }, loop) => ({ loop, coefficient }));
    const trips = counters.map(({ fold }) => fold.count);
    const [least, greatest] = reachOf({ terms, constant }, trips);
    first = Math.min(first, least);
    last = Math.max(last, greatest);
  }
  return { terms: [], constant: first, row: { index, first, length: last - first + 1 } };
}

function makeAxis(
  { terms: allTerms, constant, row, lookup }: AxisIndex,
  size: number,
  stride: number,
  bounds: readonly number[],
): Axis<NestLoop> {
  const terms = allTerms.filter(({ loop }) => bounds[loop] > 1);
  const [least, greatest] = reachOf({ terms, constant }, bounds);
  const guarded = !lookup && (least < 0 || greatest >= size);
  return { terms, constant, row, lookup, size, stride, guarded, contiguous: false };
}

/** Turns what it can into one plain axis for each loop: diagonals merge, and constants join the offset. */
function simplify(
  given: readonly Axis<NestLoop>[],
  bounds: readonly number[],
): Pick<Operand<NestLoop>, 'axes' | 'offset'> {
  const axes: Axis<NestLoop>[] = [];
  const strides = bounds.map(() => 0);
  let offset = 0;
  for (const axis of given) {
    if (axis.guarded || axis.row || axis.lookup || (axis.stride !== 0 && hasHalo(axis, bounds))) {
      axes.push(axis);
      continue;
    }
    offset += axis.constant * axis.stride;
    for (const { loop, coefficient } of axis.terms) strides[loop] += coefficient * axis.stride;
  }
  strides.forEach((stride, loop) => stride !== 0 && axes.push(plainAxis(loop, bounds[loop], stride)));
  return { axes, offset };
}

/** Whether different positions of an axis's loops reach the same element, as in a convolution. */
export function hasHalo({ terms }: Pick<Axis<number>, 'terms'>, bounds: readonly number[]): boolean {
  return spanIn({ terms }, bounds) < terms.reduce((count, { loop }) => count * bounds[loop], 1);
}
