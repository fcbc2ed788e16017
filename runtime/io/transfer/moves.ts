/** Turns a box of an array into system calls, few and long. */
import type { TypedArray } from '../../../src/nest/dtype.ts';
import type { Transfer } from '../../run/blocks/transport.ts';
import { type Encoding, endOf, type Extent, widthOf } from '../encoding.ts';

/** Small enough to stay in a core's cache between the system call and the copy. */
export const BOUNCE_BYTES = 2 ** 18;
/** A run that is shorter than this is not worth a system call of its own. */
const SHORT_RUN_BYTES = 64;
/** Reading through a gap of this size takes about as long as one more system call. */
const LONGEST_GAP_BYTES = 2 ** 13;

/** Its strides are in elements. The one in the file is never negative. */
interface Axis {
  readonly count: number;
  readonly inFile: number;
  readonly inMemory: number;
}

export interface OpenFile {
  /** For messages. */
  readonly path: string;
  readonly descriptor: number;
  readonly extent: Extent;
  /** Whether other processes are writing it too, so that nothing but a box's own elements may be written. */
  readonly isShared?: boolean;
}

/** One system call, of `span` elements, for each point of `outer`. */
interface BoxMove extends Pick<Encoding, 'isBigEndian' | 'integer'> {
  readonly kind: 'read' | 'write';
  readonly path: string;
  readonly descriptor: number;
  /** The byte of the file, and the element of `data`, at which the box starts. */
  readonly position: number;
  readonly offset: number;
  readonly data: TypedArray;
  readonly outer: readonly Axis[];
  readonly span: number;
  /** The elements of a span, which then passes through the bounce buffer. Absent if it goes straight into place. */
  readonly inner: readonly Axis[] | undefined;
  /** Whether a span has other elements too, which a write must preserve. */
  readonly hasGaps: boolean;
}

/** From one file to the same bytes of another. */
interface CopyMove {
  readonly kind: 'copy';
  readonly path: string;
  readonly descriptor: number;
  readonly source: number;
  readonly position: number;
  readonly end: number;
}

export type Move = BoxMove | CopyMove;

export function copyMove(source: number, { path, descriptor, extent }: OpenFile): CopyMove {
  return { kind: 'copy', path, descriptor, source, position: extent.start, end: endOf(extent) };
}

/** `Transfer`, with no more of the array than its layout. */
interface Box extends Omit<Transfer, 'array'> {
  readonly array: Pick<Transfer['array'], 'stride' | 'offset'>;
}

export function movesOf(box: Box, { path, descriptor, extent, isShared }: OpenFile): BoxMove[] {
  const { isBigEndian, integer } = extent;
  const width = widthOf(extent);
  const data = box.block.data as TypedArray;
  if (data.BYTES_PER_ELEMENT !== width) throw new Error(`a block of '${path}' must hold ${extent.dtype}`);
  const kind = box.direction === 'write' ? 'write' : 'read';
  const { first, offset, axes } = inFileOrder(box);
  const common = { kind, path, descriptor, data, isBigEndian, integer } as const;
  const position = extent.start + first * width;

  const run = axes.at(-1) ?? { count: 1, inFile: 1, inMemory: 1 };
  const isContiguous = run.inFile === 1 && run.inMemory === 1;
  if (isContiguous && !isBigEndian && !integer && (run.count * width >= SHORT_RUN_BYTES || axes.length < 2)) {
    const outer = axes.slice(0, -1);
    return [{ position, offset, outer, span: run.count, inner: undefined, hasGaps: false, ...common }];
  }
  return cutIntoSpans(axes, width, !(isShared && kind === 'write')).map(({ skipped, outer, inner }) => ({
    position: position + skipped.inFile * width,
    offset: offset + skipped.inMemory,
    outer,
    span: spanOf(inner),
    inner,
    hasGaps: hasGaps(inner),
    ...common,
  }));
}

/** The box's axes, from the slowest in the file to the fastest, all ascending there, and joined where they can be. */
function inFileOrder({ array, origin, block }: Box): { first: number; offset: number; axes: Axis[] } {
  let [first, offset] = [array.offset, block.offset];
  const ascending: Axis[] = [];
  block.shape.forEach((count, axis) => {
    const [inFile, inMemory] = [array.stride[axis], block.stride[axis]];
    first += origin[axis] * inFile;
    if (count === 1 || (inFile === 0 && inMemory === 0)) return;
    if (inFile >= 0) return void ascending.push({ count, inFile, inMemory });
    first += (count - 1) * inFile;
    offset += (count - 1) * inMemory;
    ascending.push({ count, inFile: -inFile, inMemory: -inMemory });
  });

  const axes: Axis[] = [];
  for (const axis of ascending.sort((a, b) => b.inFile - a.inFile)) {
    const slower = axes.at(-1);
    if (slower?.inFile === axis.count * axis.inFile && slower.inMemory === axis.count * axis.inMemory) {
      axes[axes.length - 1] = { ...axis, count: slower.count * axis.count };
    } else axes.push(axis);
  }
  return { first, offset, axes };
}

interface Spans {
  /** From the start of the box to the first of them. */
  readonly skipped: Omit<Axis, 'count'>;
  readonly outer: readonly Axis[];
  readonly inner: readonly Axis[];
}

/** A span takes the fastest axes, for as long as their gaps are worth reading through and the bounce buffer holds it. */
function cutIntoSpans(axes: readonly Axis[], width: number, mayBridgeGaps: boolean): Spans[] {
  const skipped = { inFile: 0, inMemory: 0 };
  const capacity = BOUNCE_BYTES / width;
  for (let place = axes.length - 1; place >= 0; place--) {
    const axis = axes[place];
    const [outer, inner] = [axes.slice(0, place), axes.slice(place + 1)];
    const span = spanOf(inner);
    if (axis.inFile > span) {
      const hasShortRuns = span * width < SHORT_RUN_BYTES || hasGaps(inner);
      if (!mayBridgeGaps || !hasShortRuns || (axis.inFile - span) * width > LONGEST_GAP_BYTES)
        return [{ skipped, outer: [...outer, axis], inner }];
    }
    if (spanOf([axis, ...inner]) <= capacity) continue;

    const count = Math.floor((capacity - span) / axis.inFile) + 1;
    const piece = { count: Math.floor(axis.count / count), ...stepsOf(axis, count) };
    const done = piece.count * count;
    const whole = { skipped, outer: [...outer, piece], inner: [{ ...axis, count }, ...inner] };
    const rest = {
      skipped: stepsOf(axis, done),
      outer,
      inner: [{ ...axis, count: axis.count - done }, ...inner],
    };
    return done < axis.count ? [whole, rest] : [whole];
  }
  return [{ skipped, outer: [], inner: axes }];
}

function stepsOf({ inFile, inMemory }: Axis, count: number): Omit<Axis, 'count'> {
  return { inFile: inFile * count, inMemory: inMemory * count };
}

/** The elements of the file from the first that some axes reach to the last. */
function spanOf(axes: readonly Axis[]): number {
  return axes.reduce((span, { count, inFile }) => span + (count - 1) * inFile, 1);
}

function hasGaps(axes: readonly Axis[]): boolean {
  return axes.some(({ inFile }, place) => inFile > spanOf(axes.slice(place + 1)));
}
