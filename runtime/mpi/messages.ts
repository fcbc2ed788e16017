/** Cuts views into messages, and hands each to MPI: in place where that is fast, and otherwise packed. */
import { dtypeOf, type ElementType, type TypedArray, typedView } from '../../src/nest/dtype.ts';
import { product } from '../../src/nest/lists.ts';
import { rowMajor, type View } from '../../src/nest/view.ts';
import { copyView, merged } from '../run/copy-box.ts';
import type { Mpi, Region, Request } from './binding.ts';
import { slices } from './boxes.ts';

/** Far below MPI's 32-bit counts. It also bounds what is packed, and each one that ends shows that a transfer is moving. */
const MESSAGE_BYTES = 2 ** 20;

export interface Message {
  readonly peer: number;
  readonly view: View;
}

export interface Posted {
  readonly request: Request;
  /** To be called once the request is complete. */
  readonly finish?: () => void;
}

export function* messagesOf(views: readonly View[], peer: number): Generator<Message, void> {
  for (const whole of views) {
    const limit = MESSAGE_BYTES / (whole.data as TypedArray).BYTES_PER_ELEMENT;
    for (const view of slices(whole, limit)) yield { peer, view };
  }
}

/** A message is only bytes, so each of its ends chooses for itself whether to pack. */
export class Messenger {
  readonly #mpi: Mpi;
  /** There are never more than the messages that were on their way at once. */
  readonly #spare: ArrayBufferLike[] = [];

  constructor(mpi: Mpi) {
    this.#mpi = mpi;
  }

  send({ view, peer }: Message): Posted {
    const region = regionOf(view);
    if (region) return { request: this.#mpi.send(region, peer) };
    const packed = this.#borrowFor(view);
    copyView(view, packed);
    return {
      request: this.#mpi.send(wholeOf(packed.data), peer),
      finish: () => this.#spare.push(packed.data.buffer),
    };
  }

  receive({ view, peer }: Message): Posted {
    const region = regionOf(view);
    if (region) return { request: this.#mpi.receive(region, peer) };
    const packed = this.#borrowFor(view);
    const finish = (): void => {
      copyView(packed, view);
      this.#spare.push(packed.data.buffer);
    };
    return { request: this.#mpi.receive(wholeOf(packed.data), peer), finish };
  }

  #borrowFor({ data, dtype, shape }: View): View & { data: TypedArray } {
    const buffer = this.#spare.pop() ?? new ArrayBuffer(MESSAGE_BYTES);
    const dense = typedView(dtypeOf(data) as ElementType, buffer, 0, product(shape));
    return { data: dense, dtype, shape, stride: rowMajor(shape), offset: 0 };
  }
}

function wholeOf(data: TypedArray): Region {
  return { data, byteOffset: 0, runBytes: data.byteLength, repeats: [] };
}

/**
 * Undefined for a view that should be packed. MPI's vector types move rows of 256 bytes or more about twice as fast as
 * packing does. But on single elements, as in a transposition, MPICH's take three times as long. And Open MPI 4 takes a
 * stride of -1 byte to mean its default, and so would reach outside the view.
 */
function regionOf({ data, shape, stride, offset }: View): Region | undefined {
  const dense = rowMajor(shape);
  const [run, ...outer] = merged(
    shape.map((count, axis) => ({ count, from: stride[axis], to: dense[axis] })).reverse(),
  );
  if (run.from !== 1 || outer.some(({ from }) => from === -1)) return undefined;
  const width = (data as TypedArray).BYTES_PER_ELEMENT;
  return {
    data: data as TypedArray,
    byteOffset: offset * width,
    runBytes: run.count * width,
    repeats: outer.map(({ count, from }) => ({ count, byteStride: from * width })),
  };
}
