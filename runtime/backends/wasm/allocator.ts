/** Hands out stretches of an address range, and merges neighbours as they come back. It touches no memory. */
import { range, roundUp } from '../../../src/nest/lists.ts';

/** A cache line, and the widest vector of any backend. */
const ALIGNMENT = 64;

/** The bytes that a request takes up. An empty one takes some too, so that it has an address of its own. */
export function footprintOf(bytes: number): number {
  return roundUp(Math.max(bytes, 1), ALIGNMENT);
}

/** How many gaps that may be too short are tried before a longer one is cut. */
const TRIES = 16;

export class Allocator {
  readonly #limit: number;
  /** Everything from here up is free. */
  #top: number;
  readonly #sizes = new Map<number, number>();
  /** The gaps below the top. Bin b maps the start of each gap of 2^b up to 2^(b+1) bytes to its size. */
  readonly #bins = range(32).map(() => new Map<number, number>());
  readonly #gapEnd = new Map<number, number>();
  readonly #gapStart = new Map<number, number>();

  /** Both ends are aligned, and at most 2^32. */
  constructor(start: number, limit: number) {
    this.#top = start;
    this.#limit = limit;
  }

  /** The address of that many bytes, or `undefined` when no free stretch is long enough. */
  take(bytes: number): number | undefined {
    const size = footprintOf(bytes);
    if (size >= this.#limit) return undefined;
    const start = this.#fromGap(size, TRIES) ?? this.#fromTop(size) ?? this.#fromGap(size, Infinity);
    if (start !== undefined) this.#sizes.set(start, size);
    return start;
  }

  release(address: number): void {
    const size = this.#sizes.get(address);
    if (size === undefined) throw new Error(`nothing is allocated at ${address}`);
    this.#sizes.delete(address);
    const start = this.#gapStart.get(address) ?? address;
    const end = this.#gapEnd.get(address + size) ?? address + size;
    if (start < address) this.#removeGap(start, address);
    if (end > address + size) this.#removeGap(address + size, end);
    if (end === this.#top) this.#top = start;
    else this.#addGap(start, end);
  }

  #fromTop(size: number): number | undefined {
    if (this.#top + size > this.#limit) return undefined;
    this.#top += size;
    return this.#top - size;
  }

  #fromGap(size: number, tries: number): number | undefined {
    for (let bin = binOf(size); bin < this.#bins.length; bin++) {
      if (this.#bins[bin].size === 0) continue;
      let tried = 0;
      for (const [start, length] of this.#bins[bin]) {
        if (length >= size) {
          this.#removeGap(start, start + length);
          if (length > size) this.#addGap(start + size, start + length);
          return start;
        }
        if (++tried === tries) break;
      }
    }
    return undefined;
  }

  #addGap(start: number, end: number): void {
    this.#bins[binOf(end - start)].set(start, end - start);
    this.#gapEnd.set(start, end);
    this.#gapStart.set(end, start);
  }

  #removeGap(start: number, end: number): void {
    this.#bins[binOf(end - start)].delete(start);
    this.#gapEnd.delete(start);
    this.#gapStart.delete(end);
  }
}

function binOf(size: number): number {
  return 31 - Math.clz32(size);
}
