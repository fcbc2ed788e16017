/** Moves the lanes of vectors to and from elements that are not adjacent. No access passes the first element or the last. */
import { fillsLanes, unitOf } from '../../ir/flat-nest.ts';
import { advance, equal, least, minus, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import type { CpuContext } from './context.ts';
import { deinterleaver, pickLanes } from './shuffles.ts';
import { loadUnits } from './words.ts';

/**
 * Elements `stride` apart, of any type. A stride that the code knows is read as whole vectors and shuffled, and any other
 * an element at a time. With `count`, only that many lanes are read, and the others hold anything.
 */
export function loadLanes(context: CpuContext, from: Pointer, stride: Int, count?: Int): Vector {
  const { code } = context;
  const { lanes } = context.strategy;
  if (lanes === 1 || stride === 0) return loadUnits(context, 'broadcast', from);
  const gather = (): Vector => {
    const staging = staged(context, code.constant(0));
    code.loop(0, count ?? lanes, 1, (lane) =>
      copyElement(context, advance(staging, lane), advance(from, times(lane, stride))),
    );
    return code.vector({ kind: 'load', from: staging });
  };
  if (typeof stride !== 'number') return gather();
  if (count === undefined || count === lanes) return loadWhole(context, from, stride);

  const mayMask = mayMaskAt(context, from);
  if (mayMask && stride === 1) return loadFirst(context, from, count);
  const value = code.variable(code.constant(0));
  code.when(
    equal(count, lanes),
    () => code.assign(value, loadWhole(context, from, stride)),
    () => code.assign(value, mayMask && stride > 0 ? loadMasked(context, from, stride, count) : gather()),
  );
  return value;
}

/** A row of `length` elements for each lane, with no gaps. Gives the vector for each place in them. */
export function loadRows(context: CpuContext, from: Pointer, length: number): (place: number) => Vector {
  const { lanes } = context.strategy;
  const vectors = range(length).map((vector) => loadUnits(context, 'load', advance(from, vector * lanes)));
  return deinterleaver(context.code, lanes, vectors);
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

function loadFirst(context: CpuContext, from: Pointer, count: Int): Vector {
  return context.code.vector({ kind: 'load', from, count, parts: context.arrayAt(from)?.words?.parts });
}

/** If nothing is left for a vector, any element will do, and loading one spares a branch. */
function loadMasked(context: CpuContext, from: Pointer, stride: number, count: Int): Vector {
  const { code } = context;
  const { lanes } = context.strategy;
  const last = code.int(times(minus(count, 1), stride));
  const loaded = range(Math.floor(((lanes - 2) * stride) / lanes) + 1).map((vector) => {
    const start = vector === 0 ? 0 : code.int(least(vector * lanes, last));
    return loadFirst(context, advance(from, start), least(plus(minus(last, start), 1), lanes));
  });
  const sourceOf = (place: number): Vector => loaded[Math.min(Math.floor(place / lanes), loaded.length - 1)];
  return pickLanes(
    code,
    range(lanes).map((lane) => [sourceOf(lane * stride), (lane * stride) % lanes]),
  );
}

/**
 * Stores the lanes of `values[i]` from `to + i`, `stride` apart. Where together they fill all that they span, they are
 * shuffled into whole vectors. With `count`, only that many lanes are stored.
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
  const mayMask = stride === 1 && mayMaskAt(context, to);
  if (lanes === 1 || mayMask) return values.forEach((value, i) => code.store(advance(to, i), value, count));

  const storeWhole = (): void =>
    values.forEach((_, vector) => {
      const sources = range(lanes).map((lane): [Vector, number] => {
        const place = vector * lanes + lane;
        const position = Math.floor(place / values.length);
        return [values[place % values.length], isReversed ? lanes - 1 - position : position];
      });
      const lowest = isReversed ? (1 - lanes) * values.length : 0;
      code.store(advance(to, lowest + vector * lanes), pickLanes(code, sources));
    });
  const scatter = (): void =>
    values.forEach((value, i) => {
      const staging = staged(context, value);
      code.loop(0, count ?? lanes, 1, (lane) =>
        code.add({ kind: 'copy', to: advance(to, i, times(lane, stride)), from: advance(staging, lane) }),
      );
    });
  const isReversed = stride === -values.length;
  code.when(stride === values.length || isReversed ? equal(count ?? lanes, lanes) : 0, storeWhole, scatter);
}

/** Into scratch memory, from an operand. */
export function copyElement(context: CpuContext, to: Pointer, from: Pointer): void {
  const { code } = context;
  if (context.arrayAt(from)?.words) code.store(to, loadUnits(context, 'broadcast', from), 1);
  else code.add({ kind: 'copy', to, from });
}

export function mayMaskAt(context: CpuContext, pointer: Pointer): boolean {
  const operand = context.arrayAt(pointer);
  return !operand || fillsLanes(context.nest, operand);
}

/** Puts a vector at the start of scratch memory, where its lanes can be reached one by one. */
export function staged(context: CpuContext, value: Vector): Pointer {
  const staging = context.scratch(context.parameter('scratchStart', 0));
  context.code.store(staging, value);
  return staging;
}
