/** Checks the positions that a rank's share looks up, before any rank writes a cell. */
import { checkPositions } from '../../src/nest/check-positions.ts';
import { allocate, storedTypeOf } from '../../src/nest/dtype.ts';
import { product } from '../../src/nest/lists.ts';
import { type Affine, type Input, keysOf, type Nest, type Subscript, valueAt } from '../../src/nest/nest.ts';
import { rowMajor, type View } from '../../src/nest/view.ts';
import type { Box } from '../../src/schedule/chunk.ts';
import { accessOf, touchedBy, within } from '../../src/schedule/memory/blocks.ts';
import { withViews } from '../../src/schedule/memory/passes.ts';
import type { Transfer } from '../run/blocks/transport.ts';
import { DistributedStore } from './distributed.ts';
import type { RankTransport } from './rank-transport.ts';

/** Every rank calls this. The nest that it gives has the distributed keys in memory, as far as the share touches them. */
export function withKeysChecked(nest: Nest, share: Box | undefined, transport: RankTransport): Nest {
  const keys = keysOf(nest, [...nest.inputs, ...nest.outputs]).map((input) => nest.inputs[input]);
  if (keys.length === 0) return nest;
  const fetched = share ? withFetched(nest, keys, share, transport) : nest;
  transport.settle();
  if (share) checkPositionsIn(fetched, share);
  return fetched;
}

/** Each copy has the shape of the whole key, but pages that are never written take no memory. */
function withFetched(nest: Nest, keys: readonly Input[], share: Box, transport: RankTransport): Nest {
  const views = new Map<View, View>();
  const transfers: Transfer[] = [];
  for (const key of keys) {
    const { store, dtype, shape } = key.view;
    if (!(store instanceof DistributedStore)) continue;
    const view = {
      data: allocate(storedTypeOf(dtype), product(shape)),
      dtype,
      shape,
      stride: rowMajor(shape),
      offset: 0,
    };
    // A pad mode may lead anywhere in the array.
    const box = touchedBy(accessOf(typeof key.pad === 'string' ? { view, subscripts: [] } : key), share);
    views.set(key.view, view);
    if (!box.extents.includes(0))
      transfers.push({ array: key.view, origin: box.origin, block: within(view, box), direction: 'read' });
  }
  if (transfers.length > 0) transport.start(transfers).sync();
  return withViews(nest, views);
}

function checkPositionsIn(nest: Nest, { origin, extents }: Box): void {
  const moved = (form: Affine): Affine => ({ ...form, constant: valueAt(form, origin) });
  const movedAxis = (axis: Subscript): Subscript => (axis.kind === 'affine' ? moved(axis) : axis);
  checkPositions({
    ...nest,
    loops: nest.loops.map((loop, i) => ({ ...loop, bound: extents[i] })),
    inputs: nest.inputs.map((input) => ({ ...input, subscripts: input.subscripts.map(movedAxis) })),
    where: nest.where.map(moved),
  });
}
