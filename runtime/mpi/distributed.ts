/** Arrays whose elements are spread over the ranks. */
import type { DType } from '../../src/nest/dtype.ts';
import { NestError } from '../../src/nest/errors.ts';
import { product, sameList } from '../../src/nest/lists.ts';
import { rowMajor, type View } from '../../src/nest/view.ts';
import type { Box } from '../../src/schedule/chunk.ts';
import { BlockStore, type Medium } from '../run/blocks/transport.ts';
import type { Piece } from './boxes.ts';

/** An array that is spread over the ranks. Pass it to `world.runNest` or `world.gather`, on every rank. */
export interface DistributedArray {
  readonly shape: readonly number[];
  readonly dtype: DType;
  readonly data: DistributedStore;
}

export const RANKS: Medium = {
  connect() {
    const message =
      'Only world.runNest takes a distributed array. Use that, or bring the array to rank 0 with world.gather.';
    throw new NestError('UNSUPPORTED', message);
  },
};

/** Its positions are those of a row-major array of its shape. */
export class DistributedStore extends BlockStore {
  readonly shape: readonly number[];
  readonly dtype: DType;
  /** The boxes that each rank holds, the same list on every rank. They are disjoint, and cover the array. */
  readonly pieces: readonly (readonly Box[])[];
  /** This rank's pieces, in the order of its boxes. */
  readonly local: readonly Piece[];
  readonly length: number;
  readonly place: unknown = this;
  readonly medium: Medium = RANKS;

  constructor(
    shape: readonly number[],
    dtype: DType,
    pieces: readonly (readonly Box[])[],
    local: readonly Piece[],
  ) {
    super();
    this.shape = shape;
    this.dtype = dtype;
    this.pieces = pieces;
    this.local = local;
    this.length = product(shape);
  }

  get(): never {
    const message =
      'The elements of a distributed array are spread over the ranks. Bring them to rank 0 with world.gather.';
    throw new NestError('UNSUPPORTED', message);
  }

  set(): never {
    const message =
      'A distributed array cannot be changed. Make a new one with world.runNest, world.fromRoot or world.fromBlocks.';
    throw new NestError('UNSUPPORTED', message);
  }

  checkWritable(owner: string): never {
    const message = `${owner} is a distributed array, which cannot be filled. Leave out into, and world.runNest returns a new one.`;
    throw new NestError('UNSUPPORTED', message);
  }
}

export function present(store: DistributedStore): DistributedArray {
  return Object.freeze({ shape: Object.freeze([...store.shape]), dtype: store.dtype, data: store });
}

/** Undefined for an array that is not distributed. Pieces are boxes of the whole, so a view of it is refused. */
export function wholeStoreOf(view: View, owner: string): DistributedStore | undefined {
  const { store, shape, stride, offset } = view;
  if (!(store instanceof DistributedStore)) return undefined;
  if (sameList(shape, store.shape) && sameList(stride, rowMajor(shape)) && offset === 0) return store;
  throw new NestError('BAD_ARRAY', `${owner} is a view of a distributed array. Give the whole array.`);
}
