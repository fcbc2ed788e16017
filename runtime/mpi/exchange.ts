/** Brings each rank the boxes that it wants of distributed arrays, from whichever ranks hold them. */
import { type DType, dtypeOf, storedTypeOf, type TypedArray } from '../../src/nest/dtype.ts';
import { NestError } from '../../src/nest/errors.ts';
import { product, sameList, sum } from '../../src/nest/lists.ts';
import { checkBounds, type View } from '../../src/nest/view.ts';
import type { Box } from '../../src/schedule/chunk.ts';
import { builtIn } from '../host/modules.ts';
import { copyView } from '../run/copy-box.ts';
import { boxOf, intersection, isInside, memoryOrder, partOf, type Piece, transposed } from './boxes.ts';
import type { DistributedStore } from './distributed.ts';
import type { Peers } from './peers.ts';

interface Want {
  readonly store: DistributedStore;
  readonly origin: readonly number[];
  /** Takes the box that starts at `origin` and has this shape, in the store's own type. */
  readonly block: View;
}

/** A want as the others hear of it: the store's number, the box, and the order of axes in which it should come. */
type Order = readonly [
  store: number,
  origin: readonly number[],
  extents: readonly number[],
  axes: readonly number[],
];

interface Note {
  /** A digest of how the stores are laid out. Ranks that disagreed on it would wait for each other's messages. */
  readonly layout: string;
  /** Absent once the rank is settling. */
  readonly orders?: readonly Order[];
}

/** Every rank makes one, of the same stores, and uses it inside `together`. Ranks that may fetch unequally often then `settle`. */
export class Exchange {
  readonly #peers: Peers;
  readonly #stores: readonly DistributedStore[];
  readonly #layout: string;
  #received = 0;

  constructor(peers: Peers, stores: readonly DistributedStore[]) {
    this.#peers = peers;
    this.#stores = stores;
    this.#layout = peers.size > 1 ? digestOf(stores) : '';
  }

  /** The bytes of arrays that have come from other ranks. */
  get received(): number {
    return this.#received;
  }

  /** One round, which fills this rank's blocks and serves the others'. */
  fetch(wants: readonly Want[]): void {
    this.#round(wants);
  }

  /** Serves the others until they are all settling too. */
  settle(): void {
    let isWanted = true;
    while (isWanted) isWanted = this.#round(undefined);
  }

  /** Tells whether any rank was fetching. */
  #round(wants: readonly Want[] | undefined): boolean {
    const peers = this.#peers;
    // MPI checks no bounds, and none of the user's code runs between here and the transfer.
    for (const store of this.#stores) checkPieces(store, peers.rank);
    const orders = wants?.map((want) => this.#orderFor(want));
    const notes = peers.round<Note>('exchange', { layout: this.#layout, orders });
    checkLayouts(notes);

    const sends = notes.map((note, rank) => (rank === peers.rank ? [] : this.#partsFor(note.orders ?? [])));
    const receives = notes.map((_, rank) => (rank === peers.rank ? [] : partsFrom(rank, wants ?? [])));
    peers.transfer(sends, receives);
    this.#received += sum(receives.flat().map(bytesOf));
    for (const want of wants ?? []) copyOwnParts(want);
    return notes.some((note) => note.orders);
  }

  #orderFor({ store, origin, block }: Want): Order {
    const number = this.#stores.indexOf(store);
    if (number < 0) throw new Error('the store is not one of this exchange');
    if (!isInside({ origin, extents: block.shape }, store.shape))
      throw new Error('the box is not inside the array');
    checkMemory(block, store.dtype, 'A block of a distributed array');
    return [number, origin, block.shape, memoryOrder(block)];
  }

  /** What this rank holds of another's orders. That rank lists the same boxes in `partsFrom`. */
  #partsFor(orders: readonly Order[]): View[] {
    return orders.flatMap(([store, origin, extents, axes]) =>
      this.#stores[store].local.flatMap((piece) => commonPart(piece, { origin, extents }, axes)),
    );
  }
}

function partsFrom(rank: number, wants: readonly Want[]): View[] {
  return wants.flatMap(({ store, origin, block }) =>
    store.pieces[rank].flatMap((box) => commonPart({ origin, view: block }, box, memoryOrder(block))),
  );
}

/** A list of one view, or of none. */
function commonPart(piece: Piece, box: Box, axes: readonly number[]): View[] {
  const common = intersection(boxOf(piece), box);
  return common ? [transposed(partOf(piece, common), axes)] : [];
}

function copyOwnParts({ store, origin, block }: Want): void {
  const target = { origin, view: block };
  for (const piece of store.local) {
    const common = intersection(boxOf(piece), boxOf(target));
    if (common) copyView(partOf(piece, common), partOf(target, common));
  }
}

function bytesOf({ data, shape }: View): number {
  return product(shape) * (data as TypedArray).BYTES_PER_ELEMENT;
}

function checkPieces({ pieces, local, dtype }: DistributedStore, rank: number): void {
  const isListed = ({ origin, view }: Piece, i: number): boolean =>
    sameList(origin, pieces[rank][i].origin) && sameList(view.shape, pieces[rank][i].extents);
  if (local.length !== pieces[rank].length || !local.every(isListed))
    throw new Error("the local pieces are not this rank's boxes");
  for (const { view } of local) checkMemory(view, dtype, "This rank's part of a distributed array");
}

/** Elements travel as bytes, so nothing converts them. */
function checkMemory(view: View, dtype: DType, owner: string): void {
  if (dtypeOf(view.data) !== storedTypeOf(dtype))
    throw new Error(`${owner} is not a typed array of ${dtype}`);
  checkBounds(view, owner);
}

function digestOf(stores: readonly DistributedStore[]): string {
  const layouts = stores.map(({ shape, dtype, pieces }) => [
    shape,
    dtype,
    pieces.map((boxes) => boxes.map(({ origin, extents }) => [origin, extents])),
  ]);
  return builtIn('node:crypto')
    .createHash('sha256')
    .update(JSON.stringify(layouts))
    .digest('base64')
    .slice(0, 12);
}

function checkLayouts(notes: readonly Note[]): void {
  const other = notes.findIndex(({ layout }) => layout !== notes[0].layout);
  if (other < 0) return;
  const message = `Ranks 0 and ${other} were given different distributed arrays. Pass the same ones on every rank.`;
  throw new NestError('SHAPE_MISMATCH', message);
}
