/** Brings a run's blocks of distributed arrays from the ranks that hold them. */
import type { Wait } from '../host/task.ts';
import type { Transfer, Transport } from '../run/blocks/transport.ts';
import type { DistributedStore } from './distributed.ts';
import { Exchange } from './exchange.ts';
import type { Peers } from './peers.ts';

export class RankTransport implements Transport {
  readonly #peers: Peers;
  readonly #inputs: readonly DistributedStore[];
  #exchange: Exchange;
  #receivedBefore = 0;

  constructor(peers: Peers, inputs: readonly DistributedStore[]) {
    this.#peers = peers;
    this.#inputs = inputs;
    this.#exchange = new Exchange(peers, inputs);
  }

  get moved(): Transport['moved'] {
    return { read: this.#receivedBefore + this.#exchange.received, written: 0 };
  }

  /** Serves these beside the inputs, in place of any earlier ones. Every rank must have settled. */
  offer(states: readonly DistributedStore[]): void {
    this.#receivedBefore = this.moved.read;
    this.#exchange = new Exchange(this.#peers, [...this.#inputs, ...states]);
  }

  /** MPI moves nothing while a kernel runs, so the blocks are fetched when they are waited for. */
  start(transfers: readonly Transfer[]): Wait<void> {
    const wants = transfers.map(({ array, origin, block }) => ({
      store: array.store as DistributedStore,
      origin,
      block,
    }));
    return blocking(() => this.#exchange.fetch(wants));
  }

  /** Serves the others until none wants anything. */
  settle(): void {
    this.#exchange.settle();
  }

  commit(): Wait<void> {
    return blocking(() => this.settle());
  }

  close(): void {}
}

function blocking(work: () => void): Wait<void> {
  return { sync: work, async: async () => work() };
}
