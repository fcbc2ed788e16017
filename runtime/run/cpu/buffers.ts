/** The memory that one run's launches use: the user's arrays, borrowed copies of those that are staged, and scratch. */
import type { Program } from '../../../src/ir/program.ts';
import type { Data, ElementType, TypedArray } from '../../../src/nest/dtype.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import type { View } from '../../../src/nest/view.ts';
import { stagedLength } from '../../../src/schedule/chunk.ts';
import type { Backend } from '../../backends/backend.ts';
import type { StagingBuffer } from '../staging.ts';
import { clearCounts, collectCounts } from './counts.ts';
import type { ChunkLayout, Launches } from './launches.ts';

export class RunBuffers {
  /** One for each of the program's buffers. */
  readonly list: Data[];
  readonly #backend: Backend;
  /** Each operand's array. */
  readonly #views: readonly View[];
  readonly #borrowed: TypedArray[] = [];
  /** What each operand's copy holds now. */
  readonly #held: StagingBuffer[] = [];

  constructor(backend: Backend, views: readonly View[]) {
    this.list = views.map(({ data }) => data);
    this.#backend = backend;
    this.#views = views;
  }

  /** Whether or not this succeeds, `giveBack` must follow. */
  borrow({ buffers }: Program, plan: Launches, { outputs }: Nest): void {
    const { nest, limits } = plan;
    const scratch = nest.operands.length;
    for (let i = scratch; i < buffers.length; i++)
      this.#borrow(i, buffers[i].type, plan.threads * plan.scratch.buffers[i - scratch].length);
    clearCounts(plan.counts, this.list[scratch]);
    for (let i = 0; i < scratch; i++) {
      const { role, source, part, type } = nest.operands[i];
      if (role === 'result' && !outputs[source].results[part].into)
        this.#backend.expectWrites?.(this.list[i]);
      if (limits.staged[i])
        this.#borrow(i, type, Math.max(stagedLength(nest, nest.operands[i], plan.chunk), 1));
    }
  }

  giveBack(): void {
    // Last first, so that a repeated run gets each of its buffers again.
    for (let i = this.#borrowed.length - 1; i >= 0; i--) this.#backend.giveBack(this.#borrowed[i]);
  }

  /** Copies in what a chunk reads. */
  copyIn({ chunk, staging }: ChunkLayout, { outputs }: Nest): void {
    staging.forEach((buffer, i) => {
      if (!buffer) return;
      const { role, source } = buffer.operand;
      const isRead = role === 'body' || (chunk.last && (role === 'finish' || outputs[source].accumulate));
      if (!isRead || (this.#held[i] && this.#held[i].contents === buffer.contents)) return;
      buffer.copyIn(this.#views[i], this.list[i] as TypedArray);
      this.#held[i] = buffer;
    });
  }

  /** Copies out the cells that a chunk completed, and their counts. */
  copyOut({ chunk, staging }: ChunkLayout, plan: Launches, nest: Nest): void {
    if (!chunk.last) return;
    staging.forEach((buffer, i) => {
      if (buffer?.operand.role === 'result') buffer.copyOut(this.list[i] as TypedArray, this.#views[i]);
    });
    collectCounts(plan.counts, this.list[staging.length], nest);
  }

  #borrow(buffer: number, type: ElementType, length: number): void {
    this.#borrowed.push((this.list[buffer] = this.#backend.borrow(type, length)));
  }
}
