/** Brings a distributed array to rank 0. */
import type { NdArray } from 'ndarray';
import { type Data, storedTypeOf } from '../../src/nest/dtype.ts';
import { isRecord } from '../../src/nest/errors.ts';
import { checkLimit, LIMITS } from '../../src/nest/limits.ts';
import { toNdarray } from '../../src/nest/ndarrays.ts';
import { toView } from '../../src/nest/parse-array.ts';
import { rowMajor, type View } from '../../src/nest/view.ts';
import { allocateUncleared } from '../host/buffers.ts';
import { type DistributedArray, type DistributedStore, wholeStoreOf } from './distributed.ts';
import { Exchange } from './exchange.ts';
import type { Peers } from './peers.ts';

/** What rank 0 gets for an array, or for the two of a ranked result. */
export type Gathered<Given> = Given extends DistributedArray
  ? NdArray<Data>
  : Given extends { readonly values: infer Values; readonly indices: infer Indices }
    ? { values: Gathered<Values>; indices: Gathered<Indices> }
    : Given;

const OWNER = 'The array of gather';

/** A row-major copy on rank 0, and undefined elsewhere. An array that is not distributed comes back as it is. */
export function gather<Given>(peers: Peers, array: Given): Gathered<Given> | undefined {
  return peers.together('gather', () => {
    const isRanked = isRecord(array) && 'values' in array && 'indices' in array;
    const parts = isRanked ? [array.values, array.indices] : [array];
    const stores = parts.map((part) => wholeStoreOf(toView(part, OWNER), OWNER));
    const blocks = stores.map((store) => (store && peers.rank === 0 ? blockFor(store) : undefined));
    const wants = stores.flatMap((store, part) => {
      const block = blocks[part];
      return store && block ? [{ store, origin: store.shape.map(() => 0), block }] : [];
    });
    new Exchange(
      peers,
      stores.filter((store) => store !== undefined),
    ).fetch(wants);
    if (peers.rank !== 0) return undefined;
    const [values, indices] = blocks.map((block, part) => (block ? toNdarray(block) : parts[part]));
    return (isRanked ? { values, indices } : values) as Gathered<Given>;
  });
}

function blockFor({ shape, dtype, length }: DistributedStore): View {
  checkLimit(length, LIMITS.resultLength, 'elements to gather', 'Write the result into a file.');
  const data = allocateUncleared(storedTypeOf(dtype), length);
  return { data, dtype, shape: [...shape], stride: rowMajor(shape), offset: 0 };
}
