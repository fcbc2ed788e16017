/** The two ways in which ranks talk: a short text from each to all, and boxes of elements from one to another. */
import type { View } from '../../src/nest/view.ts';
import type { Mpi, Request } from './binding.ts';
import { type Message, messagesOf, Messenger, type Posted } from './messages.ts';
import { pollUntil } from './polling.ts';

/** For each rank, the views whose elements go to it or come from it, each in row-major order. */
export type Mail = readonly (readonly View[])[];

export interface Communicator {
  readonly rank: number;
  readonly size: number;
  /** Every rank's text, by rank. */
  allgather(text: string): string[];
  /** What one rank sends to another must be, shape for shape, what that one receives from it. */
  transfer(sends: Mail, receives: Mail): void;
}

/** A world of one, which has nobody to send to. */
export const ALONE: Communicator = { rank: 0, size: 1, allgather: (text) => [text], transfer() {} };

/** A text's length and its start. Most fit, and then one collective is enough. */
const SLOT_BYTES = 256;
const LENGTH_BYTES = 4;
/** How many messages a rank has on their way, in each direction. */
const WINDOW = 8;

export class MpiCommunicator implements Communicator {
  readonly rank: number;
  readonly size: number;
  /** What interrupted a call, if anything has. The ranks are then out of step for good, and every call throws it. */
  failure: Error | undefined;
  readonly #mpi: Mpi;
  readonly #messenger: Messenger;
  readonly #onFailure: () => void;
  readonly #slot = Buffer.alloc(SLOT_BYTES);
  readonly #slots: Buffer;

  constructor(mpi: Mpi, onFailure: () => void) {
    this.rank = mpi.rank;
    this.size = mpi.size;
    this.#mpi = mpi;
    this.#messenger = new Messenger(mpi);
    this.#onFailure = onFailure;
    this.#slots = Buffer.alloc(SLOT_BYTES * mpi.size);
  }

  allgather(text: string): string[] {
    return this.#guard(() => this.#allgather(text));
  }

  transfer(sends: Mail, receives: Mail): void {
    this.#guard(() => this.#transfer(sends, receives));
  }

  #guard<Result>(call: () => Result): Result {
    if (this.failure) throw this.failure;
    try {
      return call();
    } catch (error) {
      this.failure = error as Error;
      this.#onFailure();
      throw error;
    }
  }

  #allgather(text: string): string[] {
    const [own, slots] = [Buffer.from(text), this.#slots];
    this.#slot.writeInt32LE(own.length);
    own.copy(this.#slot, LENGTH_BYTES);
    this.#complete(this.#mpi.allgather(this.#slot, slots));
    const lengths = Int32Array.from({ length: this.size }, (_, rank) => slots.readInt32LE(rank * SLOT_BYTES));
    if (lengths.every((length) => length <= SLOT_BYTES - LENGTH_BYTES)) {
      const starts = lengths.map((_, rank) => rank * SLOT_BYTES + LENGTH_BYTES);
      return textsIn(slots, starts, lengths);
    }
    let total = 0;
    const starts = lengths.map((length) => (total += length) - length);
    const all = Buffer.alloc(total);
    this.#complete(this.#mpi.allgatherv(own, all, lengths, starts));
    return textsIn(all, starts, lengths);
  }

  /**
   * All ranks start their messages in one order: by their number within their pair of ranks, then by the distance
   * from sender to receiver. So the first that is unfinished is in the window at both ends, and none can deadlock.
   */
  #transfer(sends: Mail, receives: Mail): void {
    const { rank, size } = this;
    const directions = [
      {
        waiting: inTurns(receives, (distance) => (rank - distance + size) % size),
        start: (message: Message) => this.#messenger.receive(message),
        window: new Set<Posted>(),
      },
      {
        waiting: inTurns(sends, (distance) => (rank + distance) % size),
        start: (message: Message) => this.#messenger.send(message),
        window: new Set<Posted>(),
      },
    ];
    for (;;) {
      for (const { waiting, start, window } of directions) {
        while (window.size < WINDOW) {
          const next = waiting.next();
          if (next.done) break;
          window.add(start(next.value));
        }
      }
      if (directions.every(({ window }) => window.size === 0)) return;
      pollUntil(() => directions.some(({ window }) => this.#retireOne(window)));
    }
  }

  #retireOne(window: Set<Posted>): boolean {
    for (const posted of window) {
      if (!this.#mpi.isComplete(posted.request)) continue;
      posted.finish?.();
      return window.delete(posted);
    }
    return false;
  }

  #complete(request: Request): void {
    pollUntil(() => this.#mpi.isComplete(request));
  }
}

function textsIn(bytes: Buffer, starts: Int32Array, lengths: Int32Array): string[] {
  return Array.from(starts, (start, rank) => bytes.toString('utf8', start, start + lengths[rank]));
}

/** The first message of each peer, nearest first, then the second of each, and so on. */
function* inTurns(mail: Mail, peerAt: (distance: number) => number): Generator<Message, void> {
  const peers = mail.map((_, distance) => peerAt(distance)).filter((peer) => mail[peer].length > 0);
  const queues = new Set(peers.map((peer) => messagesOf(mail[peer], peer)));
  while (queues.size > 0) {
    for (const queue of queues) {
      const next = queue.next();
      if (next.done) queues.delete(queue);
      else yield next.value;
    }
  }
}
