/** Decides whether arrays share memory. */
import { allocate } from './dtype.ts';
import { NestError } from './errors.ts';
import { range, sameList, somePoint } from './lists.ts';
import type { Output } from './nest.ts';
import type { Store } from './store.ts';
import { spanOf, type View } from './view.ts';

/** Whether the stretches of memory that two views span meet. Interleaved views do, without sharing a cell. */
export function spansMeet(a: View, b: View): boolean {
  if (storageOf(a) !== storageOf(b) || a.shape.includes(0) || b.shape.includes(0)) return false;
  // Two stores in one place number their elements in their own ways.
  if (a.store !== b.store) return true;
  const [aStart, aEnd] = byteSpan(a);
  const [bStart, bEnd] = byteSpan(b);
  return aStart < bEnd && bStart < aEnd;
}

/** The part of an output's `into` array that a run writes: an axis with a constant index has one position. */
function writtenPart(view: View, { subscripts }: Output): View {
  let { offset } = view;
  const shape = view.shape.map((length, axis) => {
    const subscript = subscripts[axis];
    if (subscript?.kind !== 'affine' || subscript.terms.length > 0) return length;
    offset += subscript.constant * view.stride[axis];
    return 1;
  });
  return { ...view, shape, offset };
}

/** Refuses outputs that would write one cell twice. */
export function checkOutputsApart(outputs: readonly Output[]): void {
  const earlier: { name: string; view: View; whole: View }[] = [];
  for (const output of outputs) {
    for (const { into } of output.results) {
      if (!into) continue;
      const { name } = output;
      if (into.view.store) checkPlaceIsOwn(name, into.view.store, outputs);
      if (into.view.shape.includes(0)) continue;
      const view = writtenPart(into.view, output);
      if (!stridesNest(view) && someCellIsShared([view])) {
        const message = `Output '${name}' has stride [${view.stride.join(', ')}], so some of its cells are one element.`;
        throw new NestError('OUTPUT_OVERLAP', `${message} To reduce a loop, leave it out of the index.`);
      }
      const other = earlier.find(
        (entry) =>
          spansMeet(entry.view, view) &&
          !areSlicesOfOne(entry, { view, whole: into.view }) &&
          someCellIsShared([entry.view, view]),
      );
      if (other) {
        const message = `Outputs '${other.name}' and '${name}' share a cell. Give each its own into array.`;
        throw new NestError('OUTPUT_OVERLAP', message);
      }
      earlier.push({ name, view, whole: into.view });
    }
  }
}

/** A store is replaced whole, so two in one place collide whichever of their cells are written. */
function checkPlaceIsOwn(name: string, store: Store, outputs: readonly Output[]): void {
  const isRival = (other: Store | undefined): boolean =>
    other !== undefined && other !== store && other.place === store.place;
  const rival = outputs.find(({ results }) => results.some(({ into }) => isRival(into?.view.store)));
  if (!rival) return;
  const both =
    rival.name === name ? `The values and indices of '${name}'` : `Outputs '${name}' and '${rival.name}'`;
  throw new NestError('OUTPUT_OVERLAP', `${both} would be written to one file. Give each its own path.`);
}

/** Whether two parts are alike but for their constant positions, in one array whose cells are all distinct. */
function areSlicesOfOne(a: Record<'view' | 'whole', View>, b: Record<'view' | 'whole', View>): boolean {
  return (
    (a.whole.store ?? a.whole.data) === (b.whole.store ?? b.whole.data) &&
    a.whole.offset === b.whole.offset &&
    sameList(a.whole.shape, b.whole.shape) &&
    sameList(a.whole.stride, b.whole.stride) &&
    sameList(a.view.shape, b.view.shape) &&
    a.view.offset !== b.view.offset &&
    stridesNest(a.whole)
  );
}

function storageOf({ data, store }: View): unknown {
  if (store) return store.place;
  return Array.isArray(data) ? data : data.buffer;
}

/** Where `data` starts in its storage and how wide its elements are. A plain array counts in elements. */
function placement({ data }: View): { start: number; width: number } {
  return Array.isArray(data)
    ? { start: 0, width: 1 }
    : { start: data.byteOffset, width: data.BYTES_PER_ELEMENT };
}

function byteSpan(view: View): [number, number] {
  const { start, width } = placement(view);
  const [first, last] = spanOf(view);
  return [start + first * width, start + (last + 1) * width];
}

/** The usual case: each stride steps over all that the smaller ones reach, so no two cells coincide. */
export function stridesNest({ shape, stride }: Pick<View, 'shape' | 'stride'>): boolean {
  let reach = 0;
  for (const axis of range(shape.length).sort((a, b) => Math.abs(stride[a]) - Math.abs(stride[b]))) {
    if (shape[axis] > 1 && Math.abs(stride[axis]) <= reach) return false;
    reach += (shape[axis] - 1) * Math.abs(stride[axis]);
  }
  return true;
}

/** The exact answer for views of one storage, by marking every cell in a bitmap. */
function someCellIsShared(views: readonly View[]): boolean {
  const unit = Math.min(...views.map((view) => placement(view).width));
  const spans = views.flatMap(byteSpan);
  const origin = Math.min(...spans);
  const marks = allocate('uint8', Math.ceil((Math.max(...spans) - origin) / unit / 8));
  const markIsNew = (position: number): boolean => {
    const byte = Math.floor(position / 8);
    const before = marks[byte];
    return (marks[byte] |= 1 << (position % 8)) !== before;
  };
  return views.some((view) => {
    const { start, width } = placement(view);
    return somePoint(view.shape, (point) => {
      const element = point.reduce((at, position, axis) => at + position * view.stride[axis], view.offset);
      const first = (start + element * width - origin) / unit;
      for (let part = 0; part < width / unit; part++) if (!markIsNew(first + part)) return true;
      return false;
    });
  });
}
