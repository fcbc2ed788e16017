/** The few elements of a file that are kept in memory, so that `get` need not open it each time. */
import { closeSync } from 'node:fs';
import { allocate, storedTypeOf } from '../../src/nest/dtype.ts';
import { readElement, type View } from '../../src/nest/view.ts';
import type { Extent } from './encoding.ts';
import { checkOutcome, moveHere } from './transfer/mover.ts';
import { movesOf } from './transfer/moves.ts';
import type { Version } from './version.ts';

const PAGE_LENGTH = 4096;
const RUN_LENGTH = 2 ** 16;

export class Page {
  readonly #extent: Extent;
  readonly #view: View;
  #version: Version | undefined;
  #first = 0;
  #count = 0;

  constructor(extent: Extent, capacity = PAGE_LENGTH) {
    const { dtype, length } = extent;
    const data = allocate(storedTypeOf(dtype), Math.min(length, capacity));
    this.#extent = extent;
    this.#view = { data, dtype, shape: [data.length], stride: [1], offset: 0 };
  }

  /** False too if a run cannot be read, since the fault may lie with an element that is not wanted. */
  static everyRun(
    extent: Extent,
    version: Version,
    first: number,
    last: number,
    test: (run: View) => boolean,
  ): boolean {
    const page = new Page(extent, RUN_LENGTH);
    for (let start = first; start <= last; start += RUN_LENGTH) {
      const count = Math.min(RUN_LENGTH, last + 1 - start);
      try {
        page.#load(version, start, count);
      } catch {
        return false;
      }
      if (!test({ ...page.#view, shape: [count] })) return false;
    }
    return true;
  }

  get(version: Version, position: number): number {
    if (version !== this.#version || position < this.#first || position >= this.#first + this.#count) {
      const first = position - (position % PAGE_LENGTH);
      try {
        this.#load(version, first, Math.min(PAGE_LENGTH, this.#extent.length - first));
      } catch {
        // The fault may lie with a neighbour: an integer that is not exact.
        this.#load(version, position, 1);
      }
    }
    return readElement(this.#view, position - this.#first);
  }

  #load(version: Version, first: number, count: number): void {
    this.#version = undefined;
    const descriptor = version.open();
    try {
      const block = { ...this.#view, shape: [count] };
      const moves = movesOf(
        { array: this.#view, origin: [first], block, direction: 'read' },
        { path: version.path, descriptor, extent: this.#extent },
      );
      checkOutcome(moves, moveHere(moves));
    } finally {
      closeSync(descriptor);
    }
    [this.#version, this.#first, this.#count] = [version, first, count];
  }
}
