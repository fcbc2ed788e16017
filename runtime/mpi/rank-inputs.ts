/** What a rank holds of a run's distributed inputs, and the least that it must then receive. */
import type { Body } from '../../src/body/graph.ts';
import { bytesPerElement, storedTypeOf } from '../../src/nest/dtype.ts';
import { product, sum } from '../../src/nest/lists.ts';
import { type Input, type Nest, viewsOf } from '../../src/nest/nest.ts';
import type { View } from '../../src/nest/view.ts';
import { StoredBound } from '../../src/report/memory.ts';
import type { Box } from '../../src/schedule/chunk.ts';
import { accessOf, asWhole, touchedBy } from '../../src/schedule/memory/blocks.ts';
import type { PaddedView } from '../../src/schedule/memory/padded.ts';
import { withViews } from '../../src/schedule/memory/passes.ts';
import { boxOf, intersection } from './boxes.ts';
import { DistributedStore } from './distributed.ts';

/** An input is used where it lies if one piece has all that the share touches. */
export function withLocalPieces(nest: Nest, share: Box): Nest {
  const views = new Map<View, View>();
  for (const input of nest.inputs) {
    if ((input.view as PaddedView).padding) continue;
    const touched = touchedBy(accessOf(input), share);
    const piece = piecesOf(input).find(
      (own) => elementsIn(intersection(boxOf(own), touched)) === elementsIn(touched),
    );
    if (piece) views.set(input.view, asWhole(piece.view, piece.origin, input.view.shape));
  }
  return withViews(nest, views);
}

/** The bytes that any schedule of the share must bring in from files and other ranks. */
export function leastReceived(nest: Nest, body: Body, share: Box, memory: number): number {
  const heldBytes = (input: Input): number => {
    const common = piecesOf(input).map((piece) =>
      intersection(boxOf(piece), touchedBy(accessOf(input), share)),
    );
    return sum(common.map(elementsIn)) * bytesPerElement(storedTypeOf(input.view.dtype));
  };
  const inputs = nest.inputs.filter(({ view }) => view.store);
  const results = viewsOf(nest)
    .slice(nest.inputs.length)
    .filter(({ store }) => store);
  // What a rank holds it can read again for nothing, so only the other arrays are limited by its memory.
  const absent = inputs.filter((input) => heldBytes(input) === 0).map(({ view }) => view);
  const bound = new StoredBound(nest, body, share.extents);
  return Math.max(
    bound.once(inputs.map(({ view }) => view)) - sum(inputs.map(heldBytes)),
    bound.within(memory, [...absent, ...results]) - bound.once(results),
  );
}

function piecesOf({ view: { store } }: Input): DistributedStore['local'] {
  return store instanceof DistributedStore ? store.local : [];
}

function elementsIn(box: Box | undefined): number {
  return box ? product(box.extents) : 0;
}
