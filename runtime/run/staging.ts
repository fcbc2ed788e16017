/** Copies the part of an array that a chunk touches to and from memory that a backend can reach. */
import type { TypedArray } from '../../src/nest/dtype.ts';
import { codecOf } from '../../src/nest/half.ts';
import { range, sum } from '../../src/nest/lists.ts';
import type { View } from '../../src/nest/view.ts';
import type { FlatNest, Operand } from '../../src/ir/flat-nest.ts';
import { type Box, stagedLayout, stagedRanges } from '../../src/schedule/chunk.ts';
import { copyBox, type CopyDimension, merged } from './copy-box.ts';

/** One operand's part of one chunk, laid out compactly with its axes in their own order. */
export class StagingBuffer {
  /** The operand as the kernel finds it in the copy. */
  readonly operand: Operand;
  /** From the array to the copy, innermost first. */
  readonly #dimensions: readonly CopyDimension[];
  /** From the view's own offset to the first staged element. */
  readonly #offset: number;
  /** Where that element is in the copy. */
  readonly #lead: number;

  /** The copy fits the chunk, unless it is laid out as an array of `shape`, so that all chunks have the same strides. */
  constructor(nest: FlatNest, operand: Operand, chunk: Box, shape?: readonly number[]) {
    const { axes, words } = operand;
    const ranges = stagedRanges(nest, operand, chunk);
    const order = range(axes.length).reverse();
    const { strides, lead } = stagedLayout(operand, shape ?? ranges.map(({ count }) => count));

    const dimensionOf = (axis: number): CopyDimension => {
      const parts = words && axes[axis].isInWords ? words.parts : 1;
      return {
        count: ranges[axis].count * parts,
        from: axes[axis].stride / parts,
        to: strides[axis] / parts,
      };
    };
    this.#dimensions = merged(order.map(dimensionOf));
    this.#offset = operand.offset + sum(axes.map(({ stride }, axis) => ranges[axis].start * stride));
    this.#lead = lead;
    this.operand = {
      ...operand,
      axes: axes.map((axis, i) => ({ ...axis, stride: strides[i] })),
      offset: lead - sum(strides.map((stride, axis) => ranges[axis].start * stride)),
    };
  }

  /** Equal for two buffers of one array that hold the same elements in the same places. */
  get contents(): string {
    return `${this.#offset} ${this.#dimensions.map(({ count, from, to }) => [count, from, to])}`;
  }

  copyIn(view: View, copy: TypedArray): void {
    const transfer = {
      source: view.data,
      target: copy,
      convert: codecOf(view.dtype)?.decode,
      hasSpareGaps: true,
    };
    copyBox(transfer, { at: view.offset + this.#offset, place: this.#lead }, this.#dimensions);
  }

  copyOut(copy: TypedArray, view: View): void {
    const reversed = this.#dimensions.map(({ count, from, to }) => ({ count, from: to, to: from }));
    const transfer = { source: copy, target: view.data, convert: codecOf(view.dtype)?.encode };
    copyBox(transfer, { at: this.#lead, place: view.offset + this.#offset }, reversed);
  }
}
