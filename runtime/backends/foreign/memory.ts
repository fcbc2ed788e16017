/** Aligned memory for scratch and copies, kept between launches so that its pages stay mapped and cached. */
import { isSharedArrayBuffer } from 'node:util/types';
import {
  bytesPerElement,
  dtypeOf,
  isElementType,
  lengthOf,
  typedView,
  type Data,
  type ElementType,
  type TypedArray,
} from '../../../src/nest/dtype.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { roundUp } from '../../../src/nest/lists.ts';
import { availableThreads } from '../../host/threads.ts';
import { koffi, systemFunction, type ForeignFunction } from '../../host/koffi.ts';

interface AlignedAllocation {
  readonly buffer: ArrayBuffer;
  /** The first aligned byte, and how many bytes follow. */
  readonly start: number;
  readonly capacity: number;
  isIdle: boolean;
  /** The last loan. A repeated launch asks for the same again, and a new view would cost more than the rest. */
  loan?: { readonly type: ElementType; readonly data: TypedArray };
}

const CACHE_LINE = 64;
const SMALLEST_CAPACITY = 4096;
const HUGE_PAGE = 2 ** 21;
/** A packed block of this size fills the first-level TLB, and on scattered pages it collides with itself in L2. */
const WORTH_HUGE_PAGES = process.platform === 'linux' ? 2 ** 18 : Infinity;
const MADV_HUGEPAGE = 14;
const MOST_IDLE = 32;

/** By its buffer, and by each loan: asking a loan for its buffer takes far longer than this. */
const allocationOf = new WeakMap<ArrayBufferLike | Data, AlignedAllocation>();
/** Asking koffi for an address takes several times as long as this. */
const addresses = new WeakMap<Data, bigint>();
/** The most recently used is last. */
const idle: AlignedAllocation[] = [];
let idleBytes = 0;
let madvise: ForeignFunction | undefined;

export function reaches(data: Data, asynchronously: boolean): boolean {
  if (!isElementType(dtypeOf(data))) return false;
  if (!asynchronously) return true;
  // The built-in getter, which a subclass cannot falsify.
  const buffer: ArrayBufferLike = Reflect.get(Int8Array.prototype, 'buffer', data);
  return isSharedArrayBuffer(buffer) || allocationOf.has(buffer);
}

/** Taking an array's address moves it out of the collected heap, if it was there, so the address stays true. */
export function addressOf(data: Data): bigint {
  const known = addresses.get(data);
  if (known !== undefined) return known;
  const address = koffi().address(data);
  // An array whose buffer has shrunk from under it has no true address until the buffer grows again.
  if (lengthOf(data) > 0) addresses.set(data, address);
  return address;
}

export function borrow(type: ElementType, length: number): TypedArray {
  const capacity = capacityFor(length * bytesPerElement(type));
  try {
    const allocation = takeIdle(capacity) ?? createAllocation(capacity);
    if (allocation.loan?.type !== type || allocation.loan.data.length !== length) {
      allocation.loan = { type, data: typedView(type, allocation.buffer, allocation.start, length) };
      allocationOf.set(allocation.loan.data, allocation);
    }
    return allocation.loan.data;
  } catch (cause) {
    if (cause instanceof NestError) throw cause;
    const message = `There is no working memory for ${length} elements of ${type}. Run the nest in smaller parts.`;
    throw new NestError('LIMIT_EXCEEDED', message, { cause });
  }
}

export function giveBack(data: TypedArray): void {
  const allocation = allocationOf.get(data);
  const mostBytes = mostIdleBytes();
  if (!allocation || allocation.capacity > mostBytes || allocation.isIdle) return;
  allocation.isIdle = true;
  idle.push(allocation);
  idleBytes += allocation.capacity;
  while (idle.length > MOST_IDLE || idleBytes > mostBytes) take(0);
}

/** Room for every thread's packed blocks. */
export function mostIdleBytes(): number {
  return Math.max(availableThreads(), 4) * 16 * 2 ** 20;
}

/** Sizes are rounded to a few classes, so that nests of similar shape share allocations. */
function capacityFor(bytes: number): number {
  let capacity = bytes < WORTH_HUGE_PAGES ? SMALLEST_CAPACITY : HUGE_PAGE;
  while (capacity < bytes) capacity *= 2;
  return capacity > HUGE_PAGE && capacity > mostIdleBytes() ? roundUp(bytes, HUGE_PAGE) : capacity;
}

function takeIdle(capacity: number): AlignedAllocation | undefined {
  let at = idle.length - 1;
  while (at >= 0 && idle[at].capacity !== capacity) at--;
  return at < 0 ? undefined : take(at);
}

function take(at: number): AlignedAllocation {
  const allocation = idle[at];
  if (at === idle.length - 1) idle.pop();
  else idle.splice(at, 1);
  allocation.isIdle = false;
  idleBytes -= allocation.capacity;
  return allocation;
}

function createAllocation(capacity: number): AlignedAllocation {
  const huge = capacity > WORTH_HUGE_PAGES;
  const alignment = huge ? HUGE_PAGE : CACHE_LINE;
  const buffer = new ArrayBuffer(capacity + alignment);
  const address = koffi().address(buffer);
  const start = Number(-address & BigInt(alignment - 1));
  const allocation = { buffer, start, capacity, isIdle: false };
  if (huge) adviseHugePages(address + BigInt(start), capacity);
  allocationOf.set(buffer, allocation);
  return allocation;
}

/** A fault for every 4 KiB of a large new result can cost more than computing it. */
export function expectWrites(data: Data): void {
  if (Array.isArray(data) || data.byteLength < 2 * HUGE_PAGE || process.platform !== 'linux') return;
  const address = koffi().address(data);
  const start = Number(-address & BigInt(HUGE_PAGE - 1));
  adviseHugePages(address + BigInt(start), Math.floor((data.byteLength - start) / HUGE_PAGE) * HUGE_PAGE);
}

/** Only advice: where the system declines, the pages are ordinary ones. */
function adviseHugePages(address: bigint, bytes: number): void {
  madvise ??= systemFunction('int madvise(void *, size_t, int)');
  madvise(address, bytes, MADV_HUGEPAGE);
}
