/** Gives each of a run's transfers to the transport of its store's medium. */
import { product, sum } from '../../../src/nest/lists.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import type { Task } from '../../host/task.ts';
import type { BlockStore, Medium, StoreUse, Transfer, Transport } from './transport.ts';

export class Carrier {
  readonly #transports: Map<Medium, Transport>;

  /** Some media may be connected already. */
  constructor(connected: Iterable<readonly [Medium, Transport]> = []) {
    this.#transports = new Map(connected);
  }

  /** Whether or not this succeeds, `close` must follow. */
  connect(nest: Nest): void {
    const uses = storeUses(nest);
    for (const medium of uses.map(({ store }) => store.medium)) {
      if (!this.#transports.has(medium))
        this.#transports.set(medium, medium.connect(uses.filter(({ store }) => store.medium === medium)));
    }
  }

  get moved(): Transport['moved'] {
    const all = [...this.#transports.values()].map(({ moved }) => moved);
    return { read: sum(all.map(({ read }) => read)), written: sum(all.map(({ written }) => written)) };
  }

  /** Does some work while transfers are made. Whatever is thrown, none is left in progress. */
  *move(transfers: readonly Transfer[], meanwhile?: Task<void>): Task<void> {
    if (transfers.length === 0) return meanwhile && (yield* meanwhile);
    const medium = mediumOf(transfers[0]);
    const arrival = (this.#transports.get(medium) as Transport).start(
      transfers.filter((transfer) => mediumOf(transfer) === medium),
    );
    try {
      yield* this.move(
        transfers.filter((transfer) => mediumOf(transfer) !== medium),
        meanwhile,
      );
    } finally {
      yield arrival;
    }
  }

  *commit(): Task<void> {
    for (const transport of this.#transports.values()) yield transport.commit();
  }

  close(): void {
    for (const transport of this.#transports.values()) transport.close();
  }
}

export function storeUses({ inputs, outputs }: Nest): StoreUse[] {
  const read = new Set(inputs.flatMap(({ view }) => view.store ?? []));
  /** Outputs share no cell, so a store is filled if their cells add up to it. */
  const replaced = new Map<BlockStore, number>();
  for (const { results, subscripts, accumulate } of outputs) {
    const isFixed = (axis: number): boolean =>
      subscripts[axis]?.kind === 'affine' && subscripts[axis].terms.length === 0;
    for (const { into } of results) {
      const store = into?.view.store as BlockStore | undefined;
      if (!into || !store) continue;
      const elements = accumulate ? 0 : product(into.view.shape.filter((_, axis) => !isFixed(axis)));
      replaced.set(store, (replaced.get(store) ?? 0) + elements);
    }
  }
  return [
    ...[...read].map((store): StoreUse => ({ store: store as BlockStore, access: 'read' })),
    ...[...replaced].map(([store, count]): StoreUse => ({
      store,
      access: count === store.length ? 'fill' : 'update',
    })),
  ];
}

function mediumOf({ array }: Transfer): Medium {
  return (array.store as BlockStore).medium;
}
