/** The memory that one run's launches use: the user's arrays, borrowed copies of those that are staged, and scratch. */
import type { Data, TypedArray } from '../../../src/nest/dtype.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import type { View } from '../../../src/nest/view.ts';
import type { Backend } from '../../backends/backend.ts';
import type { StagingBuffer } from '../staging.ts';
import { clearCounts, collectCounts } from './counts.ts';
import type { ChunkLayout, Launches } from './launches.ts';

/** Takes the place of a loan, so that the backend is free to drop that. */
const GIVEN_BACK: Data = [];

export class RunBuffers {
  /** One for each of the program's buffers. */
  readonly list: Data[];
  readonly plan: Launches;
  /** Each operand's array. */
  readonly views: readonly View[];
  readonly #backend: Backend;
  /** How many of the plan's loans have been made. */
  #borrowed = 0;
  /** What each operand's copy holds now. */
  #held: StagingBuffer[] | undefined;

  constructor(backend: Backend, plan: Launches, views: readonly View[], { outputs }: Nest) {
    this.list = new Array<Data>(plan.bufferCount);
    for (let i = 0; i < views.length; i++) {
      const { role, source, part } = plan.nest.operands[i];
      this.list[i] = views[i].data;
      if (role === 'result' && !outputs[source].results[part].into) backend.expectWrites?.(views[i].data);
    }
    this.#backend = backend;
    this.plan = plan;
    this.views = views;
  }

  /** Whether a run is using them. Every plan borrows some scratch memory. */
  get isBusy(): boolean {
    return this.#borrowed > 0;
  }

  /** Whether or not this succeeds, `giveBack` must follow. */
  borrow(): void {
    const { nest, loans, counts } = this.plan;
    for (; this.#borrowed < loans.length; this.#borrowed++) {
      const { buffer, type, length } = loans[this.#borrowed];
      this.list[buffer] = this.#backend.borrow(type, length);
    }
    if (counts.length > 0) clearCounts(counts, this.list[nest.operands.length]);
  }

  /** Another run on the same arrays may then `borrow` again. */
  giveBack(): void {
    // Last first, so that a repeated run gets each of its buffers again.
    while (this.#borrowed > 0) {
      const { buffer } = this.plan.loans[--this.#borrowed];
      this.#backend.giveBack(this.list[buffer] as TypedArray);
      this.list[buffer] = GIVEN_BACK;
    }
    this.#held = undefined;
  }

  /** Copies in what a chunk reads. */
  copyIn({ chunk, staging }: ChunkLayout, { outputs }: Nest): void {
    for (let i = 0; i < staging.length; i++) {
      const buffer = staging[i];
      if (!buffer) continue;
      const { role, source } = buffer.operand;
      const isRead = role === 'body' || (chunk.last && (role === 'finish' || outputs[source].accumulate));
      const held = (this.#held ??= []);
      if (!isRead || (held[i] && held[i].contents === buffer.contents)) continue;
      buffer.copyIn(this.views[i], this.list[i] as TypedArray);
      held[i] = buffer;
    }
  }

  /** Copies out the cells that a chunk completed, and their counts. */
  copyOut({ chunk, staging }: ChunkLayout, nest: Nest): void {
    if (!chunk.last) return;
    for (let i = 0; i < staging.length; i++) {
      const buffer = staging[i];
      if (buffer?.operand.role === 'result') buffer.copyOut(this.list[i] as TypedArray, this.views[i]);
    }
    const { counts } = this.plan;
    if (counts.length > 0) collectCounts(counts, this.list[staging.length], nest);
  }
}
