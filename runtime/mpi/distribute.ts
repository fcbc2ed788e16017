/** Makes distributed arrays from the arrays that ranks hold. No element moves until a run asks for it. */
import { allocate, type DType } from '../../src/nest/dtype.ts';
import { checkFields, describe, isRecord, NestError } from '../../src/nest/errors.ts';
import { checkLimit } from '../../src/nest/limits.ts';
import { product, range, sameList, sum } from '../../src/nest/lists.ts';
import { toView } from '../../src/nest/parse-array.ts';
import { rowMajor, type View } from '../../src/nest/view.ts';
import type { Box } from '../../src/schedule/chunk.ts';
import { asBits } from '../run/bits.ts';
import { copyView } from '../run/copy-box.ts';
import { isInside, overlaps } from './boxes.ts';
import { type DistributedArray, DistributedStore, present } from './distributed.ts';
import type { Peers } from './peers.ts';

/** Where a rank's block lies. */
export interface BlockPlacement {
  /** Of the whole array. */
  readonly shape: readonly number[];
  /** The index, in the whole array, of the block's first element. */
  readonly origin: readonly number[];
}

/** What one rank says of its block. */
interface Claim extends Box {
  readonly shape: readonly number[];
  readonly dtype: DType;
}

/** The array stays on rank 0. What other ranks pass is ignored. */
export function fromRoot(peers: Peers, array: unknown): DistributedArray {
  return peers.together('fromRoot', () => {
    const view = peers.rank === 0 ? sendableView(array, 'The array of fromRoot') : undefined;
    const [root] = peers.agree(view && { shape: view.shape, dtype: view.dtype });
    const { shape, dtype } = root as Pick<View, 'shape' | 'dtype'>;
    const origin = shape.map(() => 0);
    const pieces = range(peers.size).map((rank) => (rank === 0 ? [{ origin, extents: shape }] : []));
    return present(new DistributedStore(shape, dtype, pieces, view ? [{ origin, view }] : []));
  });
}

/** Each rank gives one block, which may be empty. */
export function fromBlocks(peers: Peers, local: unknown, placement: BlockPlacement): DistributedArray {
  return peers.together('fromBlocks', () => {
    const view = sendableView(local, 'The block of fromBlocks');
    const { shape, origin } = checkPlacement(placement, view.shape.length);
    const claims = peers.agree<Claim>({ shape, dtype: view.dtype, origin, extents: view.shape });
    const dtype = checkClaims(claims);
    const pieces = claims.map(({ origin, extents }) => (extents.includes(0) ? [] : [{ origin, extents }]));
    return present(
      new DistributedStore(shape, dtype, pieces, view.shape.includes(0) ? [] : [{ origin, view }]),
    );
  });
}

/** A view whose data MPI can read, and whose type every rank's Node has. */
function sendableView(array: unknown, owner: string): View {
  const view = toView(array, owner);
  if (view.store instanceof DistributedStore)
    throw new NestError('BAD_ARRAY', `${owner} is distributed already. Use it as it is.`);
  const { dtype, shape } = view;
  if (view.store) {
    const message = `${owner} is in a file. Open it on every rank and pass it to world.runNest as it is.`;
    throw new NestError('BAD_ARRAY', message);
  }
  if (dtype === 'float16') return { ...asBits(view), dtype: 'binary16' };
  if (dtype !== 'array') return view;
  const data = allocate('float64', product(shape));
  const copy: View = { data, dtype: 'float64', shape, stride: rowMajor(shape), offset: 0 };
  copyView(view, copy);
  return copy;
}

function checkPlacement(placement: unknown, axes: number): BlockPlacement {
  if (!isRecord(placement)) {
    const message = `fromBlocks has ${describe(placement)} as its second argument. Give { shape, origin }.`;
    throw new NestError('BAD_OPTION', message);
  }
  checkFields(placement, ['shape', 'origin'], 'fromBlocks', 'BAD_OPTION');
  const [shape, origin] = ['shape', 'origin'].map((field) => {
    const list = placement[field];
    const copy: number[] | undefined =
      Array.isArray(list) && list.length === axes ? Array.from(list) : undefined;
    if (copy?.every((entry) => Number.isSafeInteger(entry) && entry >= 0)) return copy;
    const found = copy ? `[${copy.map(describe).join(', ')}]` : describe(list);
    const message = `fromBlocks has ${found} as its ${field}. Give a whole number, 0 or more, for each of the block's ${axes} axes.`;
    throw new NestError('BAD_OPTION', message);
  });
  checkLimit(
    product(shape),
    Number.MAX_SAFE_INTEGER,
    'elements for fromBlocks',
    'Make several smaller arrays.',
  );
  return { shape, origin };
}

/** Throws unless the blocks make up one array, and gives its type. An empty block's type and origin do not matter. */
export function checkClaims(claims: readonly Claim[]): DType {
  const { shape } = claims[0];
  const other = claims.findIndex((claim) => !sameList(claim.shape, shape));
  if (other >= 0) {
    const message = `fromBlocks has shape ${listed(shape)} on rank 0, but ${listed(claims[other].shape)} on rank ${other}. Give the whole array's shape on every rank.`;
    throw new NestError('SHAPE_MISMATCH', message);
  }
  const holders = range(claims.length).filter((rank) => !claims[rank].extents.includes(0));
  const { dtype } = claims[holders[0] ?? 0];
  const blockOf = (rank: number): string =>
    `rank ${rank}'s block of shape ${listed(claims[rank].extents)} at ${listed(claims[rank].origin)}`;

  for (const rank of holders) {
    if (claims[rank].dtype !== dtype) {
      const message = `fromBlocks has ${dtype} on rank ${holders[0]}, but ${claims[rank].dtype} on rank ${rank}. Give every block the same type.`;
      throw new NestError('BAD_ARRAY', message);
    }
    if (!isInside(claims[rank], shape)) {
      const message = `In fromBlocks, ${blockOf(rank)} reaches outside the shape ${listed(shape)}. Correct its origin, or the shape.`;
      throw new NestError('OUT_OF_BOUNDS', message);
    }
    const earlier = holders.find(
      (holder) => holder === rank || overlaps(claims[holder], claims[rank]),
    ) as number;
    if (earlier !== rank) {
      const message = `In fromBlocks, ${blockOf(rank)} overlaps ${blockOf(earlier)}. Give each element to one rank.`;
      throw new NestError('SHAPE_MISMATCH', message);
    }
  }
  // Disjoint boxes inside the array cover it exactly when they hold as many elements.
  const held = sum(holders.map((rank) => product(claims[rank].extents)));
  if (held === product(shape)) return dtype;
  const message = `The blocks of fromBlocks hold ${held} of the ${product(shape)} elements of shape ${listed(shape)}. Give each element to one rank.`;
  throw new NestError('SHAPE_MISMATCH', message);
}

function listed(list: readonly number[]): string {
  return `[${list.join(', ')}]`;
}
