/**
 * The results of a run on ranks. Unless a result is a file, each rank computes its cells into pieces of its own. Those
 * become a distributed array, or fill every rank's `into` once all have succeeded.
 */
import type { RangeCounts } from '../../src/nest/counts.ts';
import { type DType, dtypeOf, elementTypeOf, storedTypeOf } from '../../src/nest/dtype.ts';
import { product, sum } from '../../src/nest/lists.ts';
import { boundsOf, isRanked, type Nest } from '../../src/nest/nest.ts';
import { rowMajor, type View } from '../../src/nest/view.ts';
import type { Box } from '../../src/schedule/chunk.ts';
import { type Access, asWhole, resultAccesses, touchedBy, within } from '../../src/schedule/memory/blocks.ts';
import { withResults, withViews } from '../../src/schedule/memory/passes.ts';
import type { Stage } from '../../src/schedule/memory/stage.ts';
import { allocateUncleared } from '../host/buffers.ts';
import { copyView } from '../run/copy-box.ts';
import type { Results } from '../run/job.ts';
import { boxOf, type Piece } from './boxes.ts';
import { DistributedStore, present } from './distributed.ts';
import { Exchange } from './exchange.ts';
import type { Peers } from './peers.ts';

export class RankResults {
  /** With a view for every result, and counts of this rank's own. */
  readonly nest: Nest;
  /** The bytes that came from other ranks to fill `into` arrays. */
  received = 0;
  readonly #peers: Peers;
  readonly #given: Nest;
  readonly #pieces = new Map<View, Piece[]>();

  constructor(peers: Peers, given: Nest) {
    const nest = withResults(given);
    const outputs = nest.outputs.map(({ counting, ...output }) => ({
      ...output,
      counting: counting && { ...counting, counts: { nonFinite: 0, tiny: 0 } },
    }));
    this.nest = { ...nest, outputs };
    this.#peers = peers;
    this.#given = given;
  }

  /** `nest`, writing some cells of a stage into new pieces. */
  into(nest: Nest, { outputs }: Stage, cells: Box): Nest {
    const views = new Map<View, View>();
    for (const output of outputs) {
      for (const access of resultAccesses(nest, output).filter(({ view }) => !view.store)) {
        const box = touchedBy(access, cells);
        const piece = { origin: box.origin, view: denseView(access.view.dtype, box.extents) };
        if (nest.outputs[output].accumulate) copyView(within(access.view, box), piece.view);
        this.#pieces.set(access.view, [...(this.#pieces.get(access.view) ?? []), piece]);
        views.set(access.view, asWhole(piece.view, piece.origin, access.view.shape));
      }
    }
    return withViews(nest, views);
  }

  /** The outputs by name. Every rank calls this, once the run is over. */
  present(): Results {
    const entries = this.#given.outputs.map(({ name, reduction, results }, output) => {
      const [values, indices] = resultAccesses(this.nest, output).map((access, part) => {
        const { into } = results[part];
        if (into?.view.store) return into.array;
        const store = this.#distribute(access.view);
        if (into) this.#fill(access, store);
        return into?.array ?? present(store);
      });
      this.#addCounts(output);
      return [name, isRanked(reduction) ? { values, indices } : values];
    });
    return Object.fromEntries(entries);
  }

  #distribute(view: View): DistributedStore {
    const local = this.#pieces.get(view) ?? [];
    return new DistributedStore(
      view.shape,
      elementTypeOf(view.dtype),
      this.#peers.agree(local.map(boxOf)),
      local,
    );
  }

  #fill(access: Access, store: DistributedStore): void {
    const written = touchedBy(access, { origin: this.nest.loops.map(() => 0), extents: boundsOf(this.nest) });
    if (written.extents.includes(0)) return;
    const target = within(access.view, written);
    const isSendable = dtypeOf(target.data) === storedTypeOf(store.dtype);
    const exchange = new Exchange(this.#peers, [store]);
    const block = isSendable ? target : denseView(store.dtype, written.extents);
    exchange.fetch([{ store, origin: written.origin, block }]);
    if (!isSendable) copyView(block, target);
    this.received += exchange.received;
  }

  #addCounts(output: number): void {
    const { counting } = this.#given.outputs[output];
    if (!counting) return;
    const all = this.#peers.agree(this.nest.outputs[output].counting?.counts as Required<RangeCounts>);
    for (const name of counting.names) counting.counts[name] += sum(all.map((counts) => counts[name]));
  }
}

function denseView(dtype: DType, shape: readonly number[]): View {
  const data = allocateUncleared(storedTypeOf(dtype), product(shape));
  return { data, dtype: elementTypeOf(dtype), shape, stride: rowMajor(shape), offset: 0 };
}
