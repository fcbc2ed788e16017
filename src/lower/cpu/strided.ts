/** Moves the lanes of vectors to and from an array, at any stride. No access passes its first element or its last. */
import { fillsLanes, hasPlainSpan, unitOf } from '../../ir/flat-nest.ts';
import { advance, below, equal, least, minus, times } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import type { CpuContext } from './context.ts';
import { interleave, pickLanes, transpose } from './shuffles.ts';
import { loadUnits } from './words.ts';

/**
 * Elements `stride` apart, of any type. A stride that the code knows is read as whole vectors and shuffled, and any other
 * an element at a time. With `count`, only that many lanes are wanted, and the others hold anything.
 */
export function loadLanes(context: CpuContext, from: Pointer, stride: Int, count?: Int): Vector {
  const { code } = context;
  const { lanes } = context.strategy;
  if (lanes === 1 || stride === 0) return loadUnits(context, 'broadcast', from);
  if (typeof stride !== 'number' || (Math.abs(stride) > 1 && isResult(context, from)))
    return loadSingly(context, from, stride, count);
  if (count === undefined || count === lanes) return loadWhole(context, from, stride);

  if (stride === 1 && mayMaskAt(context, from))
    return code.vector({ kind: 'load', from, count, parts: context.arrayAt(from)?.words?.parts });

  const value = code.variable(code.constant(0));
  code.when(
    mayReadAhead(context, from) ? endsInArray(context, from, stride) : equal(count, lanes),
    () => code.assign(value, loadWhole(context, from, stride)),
    () => code.assign(value, gather(context, from, stride, count)),
  );
  return value;
}

/** Whether part of a vector is as quick to load as all of it, but at the end of its array. */
export function loadsPartWell(context: CpuContext, from: Pointer, stride: number): boolean {
  return mayReadAhead(context, from) || (stride === 1 && mayMaskAt(context, from));
}

function mayReadAhead(context: CpuContext, from: Pointer): boolean {
  const operand = context.arrayAt(from);
  return operand !== undefined && hasPlainSpan(operand) && !isResult(context, from);
}

/** The elements between and after a result's lanes are not read, since another thread may be writing them. */
function isResult(context: CpuContext, from: Pointer): boolean {
  return context.arrayAt(from)?.role === 'result';
}

function endsInArray(context: CpuContext, from: Pointer, stride: number): Int {
  const back = 1 - (context.strategy.lanes - 1) * Math.abs(stride);
  return stride > 0
    ? { kind: 'before', a: from, b: advance(context.endOfArrayAt(from, 'highest'), back) }
    : { kind: 'before', a: context.endOfArrayAt(from, 'lowest'), b: advance(from, back) };
}

/** Slow but short, for what seldom runs. */
function gather(context: CpuContext, from: Pointer, stride: number, count: Int): Vector {
  const { code } = context;
  const staging = staged(context, code.constant(0));
  code.loop(0, count, 1, (lane) =>
    copyElement(context, advance(staging, lane), advance(from, times(lane, stride))),
  );
  return code.vector({ kind: 'load', from: staging });
}

function loadSingly(context: CpuContext, from: Pointer, stride: Int, count?: Int): Vector {
  const sources = range(context.strategy.lanes).map((lane): [Vector, number] => {
    const real = count === undefined ? lane : least(lane, minus(count, 1));
    return [loadUnits(context, 'broadcast', advance(from, times(real, stride))), lane];
  });
  return pickLanes(context.code, sources);
}

/**
 * Vectors that overlap by one element usually hold the wanted ones in different lanes, which `pickLanes` prefers.
 * Otherwise only the last overlaps the one before it.
 */
function loadWhole(context: CpuContext, from: Pointer, elements: number): Vector {
  const { code } = context;
  const { lanes } = context.strategy;
  const form = context.arrayAt(from);
  const unit = form ? unitOf(form) : 1;
  const stride = elements / unit;
  const lowest = Math.min((lanes - 1) * stride, 0);
  const span = (lanes - 1) * Math.abs(stride) + 1;
  const places = range(lanes).map((lane) => lane * stride - lowest);
  const pitch = new Set(places.map((place) => place % (lanes - 1))).size === lanes - 1 ? lanes - 1 : lanes;
  const startOf = (place: number): number => Math.min(place - (place % pitch), span - lanes);
  const loaded = new Map<number, Vector>();
  for (const start of new Set(places.map(startOf)))
    loaded.set(start, loadUnits(context, 'load', advance(from, (lowest + start) * unit)));
  return pickLanes(
    code,
    places.map((place) => [loaded.get(startOf(place)) as Vector, place - startOf(place)]),
  );
}

/**
 * Stores the lanes of `values[i]` from `to + i`, `stride` apart. Where together they fill all that they span, they are
 * shuffled into whole vectors, and otherwise several are transposed. With `count`, only that many lanes are stored.
 */
export function storeLanes(
  context: CpuContext,
  to: Pointer,
  stride: Int,
  values: readonly Vector[],
  count?: Int,
): void {
  const { code } = context;
  const { lanes } = context.strategy;
  if (lanes === 1 || stride === 1)
    return values.forEach((value, i) => code.store(advance(to, i), value, count));

  const real = count ?? lanes;
  const storeWhole = (lowest: number, vectors: readonly Vector[]): void =>
    vectors.forEach((vector, i) => code.store(advance(to, lowest + i * lanes), vector));
  const storeSome = (vectors: readonly Vector[]): void =>
    vectors.forEach((vector, i) => {
      const left = code.int(minus(times(real, stride), i * lanes));
      code.when(below(0, left), () => code.store(advance(to, i * lanes), vector, least(left, lanes)));
    });
  const scatter = (): void =>
    values.forEach((value, i) => {
      const staging = staged(context, value);
      code.loop(0, real, 1, (lane) =>
        code.add({ kind: 'copy', to: advance(to, i, times(lane, stride)), from: advance(staging, lane) }),
      );
    });

  if (stride === values.length) {
    const vectors = interleave(code, values, range(lanes));
    code.when(
      equal(real, lanes),
      () => storeWhole(0, vectors),
      () => storeSome(vectors),
    );
  } else if (stride === -values.length) {
    const storeReversed = (): void =>
      storeWhole((lanes - 1) * stride, interleave(code, values, range(lanes).reverse()));
    code.when(equal(real, lanes), storeReversed, scatter);
  } else if (values.length > 1) {
    const square = range(lanes).map((row) => values[row % values.length]);
    transpose(code, square).forEach((run, lane) =>
      code.when(below(lane, real), () => code.store(advance(to, times(lane, stride)), run, values.length)),
    );
  } else scatter();
}

/** Into scratch memory, from an operand. */
export function copyElement(context: CpuContext, to: Pointer, from: Pointer): void {
  const { code } = context;
  if (context.arrayAt(from)?.words) code.store(to, loadUnits(context, 'broadcast', from), 1);
  else code.add({ kind: 'copy', to, from });
}

function mayMaskAt(context: CpuContext, pointer: Pointer): boolean {
  const operand = context.arrayAt(pointer);
  return !operand || fillsLanes(context.nest, operand);
}

/** Puts a vector at the start of scratch memory, where its lanes can be reached one by one. */
export function staged(context: CpuContext, value: Vector): Pointer {
  const staging = context.scratch(context.parameter('scratchStart', 0));
  context.code.store(staging, value);
  return staging;
}
