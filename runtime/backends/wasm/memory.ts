/**
 * The one memory that every kernel and worker of this thread shares, and the arrays that live in it.
 * It is shared memory, so growing it neither moves nor detaches them.
 */
import {
  bytesPerElement,
  type Data,
  type ElementType,
  type TypedArray,
  typedView,
} from '../../../src/nest/dtype.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { allocateUncleared } from '../../host/buffers.ts';
import { memoryBytes } from '../../host/engine.ts';
import { Backoff } from '../../host/failures.ts';
import { hasWorkers } from '../../host/workers.ts';
import { LOWEST_ADDRESS, MAXIMUM_PAGES } from '../../../src/codegen/wasm/frame.ts';
import { Allocator, footprintOf } from './allocator.ts';
import { createMemory, type WasmMemory, PAGE_BYTES } from './engine.ts';

const LIMIT = MAXIMUM_PAGES * PAGE_BYTES;

/** Users' arrays end below this, so that however they fragment the memory, the last GiB is there to borrow. */
const KEPT_LIMIT = LIMIT - 2 ** 30;
/** Generated code counts in i32, and a counter may step past its loop's end. */
const LONGEST_KEPT = 2 ** 30;

const allocator = new Allocator(LOWEST_ADDRESS, LIMIT);
/** The objects through which the memory is seen. Each spans all of it, as it was when the object was made. */
const aliases = new WeakSet<ArrayBufferLike>();

let memory: WasmMemory | NestError | undefined;
const retries = new Backoff();
let whole: SharedArrayBuffer | undefined;
/** From here up the memory has never been handed out, so it holds zeros and takes no physical pages. */
let untouched = LOWEST_ADDRESS;
let allowance: number | undefined;

/** Throws `BACKEND_UNAVAILABLE`. Address space can come back, when another of the process's memories is collected. */
export function sharedMemory(): WasmMemory {
  if (!memory || memory instanceof NestError) memory = tryToCreate();
  if (memory instanceof NestError) throw memory;
  return memory;
}

/** V8 collects several times before it refuses, which is too slow to repeat for every array. */
function hasMemory(): boolean {
  if (!memory || (memory instanceof NestError && retries.isDue())) memory = tryToCreate();
  return !(memory instanceof NestError);
}

function tryToCreate(): WasmMemory | NestError {
  try {
    return createMemory();
  } catch (cause) {
    const reason =
      'WebAssembly' in globalThis
        ? 'There is no address space for a WebAssembly memory. Raise the limit on virtual memory (ulimit -v)'
        : 'This process has no WebAssembly. Run Node without --jitless';
    return new NestError('BACKEND_UNAVAILABLE', `${reason}, or use backend 'jit' or 'js'.`, { cause });
  }
}

export function reaches(data: Data): boolean {
  return !Array.isArray(data) && aliases.has(data.buffer);
}

export function borrow(type: ElementType, length: number): TypedArray {
  const address = reserve(length * bytesPerElement(type), LIMIT);
  if (address !== undefined) return typedView(type, whole as SharedArrayBuffer, address, length);
  const message = `WebAssembly's memory has no room for ${length} elements of ${type}.`;
  throw new NestError('LIMIT_EXCEEDED', `${message} Use fewer threads, or run fewer nests at once.`);
}

export function giveBack(data: TypedArray): void {
  allocator.release(data.byteOffset);
}

/**
 * `ballast` is an ordinary buffer as large as the array, never touched. V8 does not count shared memory when it
 * decides to collect, so without this a program could drop gigabytes of arrays and never have a collection.
 */
const ballast = new WeakMap<SharedArrayBuffer, TypedArray>();
let keptBytes = 0;

const collected = new FinalizationRegistry<{ address: number; bytes: number }>(({ address, bytes }) => {
  allocator.release(address);
  keptBytes -= footprintOf(bytes);
});

/** Zeros that stay allocated until every view of their buffer is collected, or `undefined` without room. */
export function keptZeros(type: ElementType, length: number): TypedArray | undefined {
  const bytes = length * bytesPerElement(type);
  if (length > LONGEST_KEPT || keptBytes + bytes > (allowance ??= keptAllowance())) return undefined;
  // Shared memory can be cloned only where it can be posted, and Jest's jsdom can clone nothing.
  if (!hasWorkers() || !('structuredClone' in globalThis) || !hasMemory()) return undefined;
  const firstClean = untouched;
  const address = reserve(bytes, KEPT_LIMIT);
  if (address === undefined) return undefined;
  // A clone is a new object over the same memory, and every view made from this array will hold on to it.
  const alias = structuredClone(whole as SharedArrayBuffer);
  aliases.add(alias);
  collected.register(alias, { address, bytes });
  keptBytes += footprintOf(bytes);
  if (bytes >= PAGE_BYTES) ballast.set(alias, allocateUncleared('uint8', Math.min(bytes, 2 ** 28)));
  if (address < firstClean) new Uint8Array(alias, address, Math.min(bytes, firstClean - address)).fill(0);
  return typedView(type, alias, address, length);
}

/**
 * Finalisers run only between turns of the event loop, and the memory never shrinks, so a synchronous loop can
 * fill all that it is allowed with dead arrays. That must not be enough to exhaust the machine or the container.
 */
function keptAllowance(): number {
  return memoryBytes() / 4;
}

/** The address of that many usable bytes that end at `limit` or below. */
function reserve(bytes: number, limit: number): number | undefined {
  const address = allocator.take(bytes);
  if (address === undefined) return undefined;
  const end = address + footprintOf(bytes);
  if (end > limit || !growTo(end)) {
    allocator.release(address);
    return undefined;
  }
  untouched = Math.max(untouched, end);
  return address;
}

function growTo(end: number): boolean {
  const size = whole?.byteLength ?? 0;
  if (end <= size) return true;
  const grown = sharedMemory();
  // Growing interrupts every worker, so it goes in steps of an eighth or more.
  const wanted = Math.min(Math.max(end, size * 1.125), LIMIT);
  try {
    grown.grow(Math.ceil((wanted - size) / PAGE_BYTES));
  } catch {
    return false;
  }
  whole = grown.buffer;
  aliases.add(whole);
  return true;
}
