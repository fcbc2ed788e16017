/** One pass through blocks in the planner's terms, where a word is a byte. */
import { bytesPerElement, type DType, storedTypeOf } from '../../nest/dtype.ts';
import { LIMITS } from '../../nest/limits.ts';
import { cheapest, product, range, sum } from '../../nest/lists.ts';
import { type Flow, flowCost, loadedAlong, type Runs, toll } from '../../plan/flow.ts';
import type { ArrayModel } from '../../plan/model.ts';
import type { Limit } from '../../plan/tile.ts';
import { type Access, blockLength, isOneBlock } from './blocks.ts';

/** In bytes of traffic. A disk or a network is what the plan is for, so the rest decide only among near equals. */
const COSTS = {
  /** A system call, or a piece of a message. */
  run: 128,
  /** Waking a reader, and launching a kernel. */
  block: 2 ** 16,
  /** For each byte that a kernel takes from memory, as it must again for every block. */
  touch: 1 / 256,
  /** For each byte that computing waits for, since it has no spare buffer to go to. */
  stall: 1 / 50,
};

/** An array of a pass. It is in memory already, or has `buffers` for its blocks, and `travels` if they are moved. */
export interface Held extends Access {
  readonly buffers: number;
  readonly travels: boolean;
}

function bytesOf(dtype: DType): number {
  return bytesPerElement(storedTypeOf(dtype));
}

export class PassModel {
  readonly #arrays: readonly Held[];
  readonly #bounds: readonly number[];
  /** The loops over blocks, outermost first. */
  readonly #order: readonly number[];

  constructor(arrays: readonly Held[], bounds: readonly number[], order: readonly number[]) {
    this.#arrays = arrays;
    this.#bounds = bounds;
    this.#order = order;
  }

  /** The bytes of all the buffers. An array that is one block needs no second. */
  footprint(block: readonly number[]): number {
    return sum(
      this.#arrays.map((array) => {
        const buffers = isOneBlock(array, block, this.#bounds) ? Math.min(array.buffers, 1) : array.buffers;
        return buffers * blockLength(array, block) * bytesOf(array.view.dtype);
      }),
    );
  }

  /** The bytes that are read or written. */
  traffic(block: readonly number[]): number {
    const cut = this.#order.filter((loop) => block[loop] < this.#bounds[loop]);
    const models = this.#arrays.filter(({ travels }) => travels).map((array) => this.#modelOf(array));
    const flows = models.map((array) => ({ array, along: loadedAlong(array, cut), perWord: 1 }));
    return flowCost(flows, this.#bounds, block);
  }

  limits(capacity: number): Limit[] {
    const buffered = this.#arrays.filter(({ buffers }) => buffers > 0);
    const together = {
      arrays: buffered.map((array) => this.#modelOf(array, array.buffers)),
      capacity,
      words: (block: readonly number[]) => this.footprint(block),
    };
    // A buffer is one typed array.
    const each = buffered.map((array) => ({
      arrays: [this.#modelOf(array, 1 / bytesOf(array.view.dtype))],
      capacity: LIMITS.resultLength,
      words: (block: readonly number[]) => blockLength(array, block),
    }));
    return [...(buffered.length > 0 ? [together] : []), ...(capacity > LIMITS.resultLength ? each : [])];
  }

  flows(): Flow[] {
    const flows = this.#arrays.flatMap((held): Flow[] => {
      const array = this.#modelOf(held);
      const touched = { array, along: this.#order, perWord: COSTS.touch };
      if (!held.travels) return [touched];
      const perWord = held.buffers > 1 ? 1 : 1 + COSTS.stall;
      return [touched, { array, along: loadedAlong(array, this.#order), perWord, runs: this.#runsOf(held) }];
    });
    return [...flows, toll(this.#order, COSTS.block)];
  }

  /** A block holds the gaps of an index such as `2 * i` too. */
  #modelOf({ view, subscripts }: Access, copies = 1): ArrayModel {
    const stored = range(subscripts.length).filter((axis) => view.stride[axis] !== 0);
    const widths = stored.map((axis) => {
      const subscript = subscripts[axis];
      if (subscript.kind === 'row') return Math.max(view.shape[axis], 1);
      return subscript.terms.length === 1 ? Math.abs(subscript.terms[0].coefficient) : 1;
    });
    const axes = stored
      .map((axis) => subscripts[axis])
      .flatMap((s) => (s.kind === 'row' || s.terms.length === 0 ? [] : [s.terms]));
    return { axes, words: copies * bytesOf(view.dtype) * product(widths), isOutput: false };
  }

  #runsOf({ view: { shape, stride, dtype }, subscripts }: Access): Runs {
    const loops: number[] = [];
    let [whole, bytes] = [1, bytesOf(dtype)];
    for (const axis of range(shape.length).sort((a, b) => Math.abs(stride[a]) - Math.abs(stride[b]))) {
      if (Math.abs(stride[axis]) !== whole) continue;
      const subscript = subscripts[axis];
      whole *= shape[axis];
      if (subscript.kind === 'row') bytes *= loops.length === 0 ? Math.max(shape[axis], 1) : 1;
      else if (subscript.terms.length > 0)
        loops.push(cheapest(subscript.terms, ({ loop }) => -this.#bounds[loop]).loop);
    }
    return { perWord: COSTS.run / bytes, loops };
  }
}
