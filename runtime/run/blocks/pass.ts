/** Runs one kernel over many blocks. While a block computes, the last one's results go and the next one's inputs come. */
import type { View } from '../../../src/nest/view.ts';
import type { Box } from '../../../src/schedule/chunk.ts';
import { accessOf, isOneBlock, resultAccesses } from '../../../src/schedule/memory/blocks.ts';
import { type PassNest, withViews } from '../../../src/schedule/memory/passes.ts';
import type { PassSchedule } from '../../../src/schedule/memory/schedule.ts';
import type { Task } from '../../host/task.ts';
import { BlockBuffers, type StoredAccess } from './buffers.ts';
import type { BlockedRun } from './run.ts';
import type { Transfer } from './transport.ts';

export class Pass {
  readonly #run: BlockedRun;
  readonly #schedule: PassSchedule;
  /** For each stored array. They outlast a call of `run`, whose last blocks the next may start with. */
  #buffers: readonly BlockBuffers[] | undefined;

  constructor(run: BlockedRun, schedule: PassSchedule) {
    this.#run = run;
    this.#schedule = schedule;
  }

  /** Every call must have the same arrays stored. */
  *run(pass: PassNest, blocks: Iterator<Box>): Task<void> {
    const { carrier } = this.#run;
    const stored = storedArrays(pass, this.#schedule);
    const buffers = (this.#buffers ??= stored.map((access) => this.#buffersFor(pass, access)));
    let results: Transfer[] = [];
    for (let step = blocks.next(); !step.done;) {
      const block = step.value;
      const next = (step = blocks.next());
      yield* carrier.move(stored.flatMap((access, i) => buffers[i].use(access, block)));
      const coming = next.done ? [] : stored.flatMap((access, i) => buffers[i].prefetch(access, next.value));
      const views = new Map<View, View>(stored.map(({ view }, i) => [view, buffers[i].view]));
      // A result that is loaded next takes the buffer of the one that goes, so the order matters.
      yield* carrier.move(
        [...results, ...coming],
        this.#run.compute({ ...pass, nest: withViews(pass.nest, views) }, block),
      );
      results = buffers.filter((_, i) => stored[i].isResult).map((result) => result.write());
    }
    yield* carrier.move(results);
  }

  #buffersFor({ nest }: PassNest, access: StoredAccess): BlockBuffers {
    const { block, extents, staying } = this.#schedule;
    const stays = staying.some((input) => nest.inputs[input].view === access.view);
    return new BlockBuffers(
      this.#run.arena,
      access,
      block,
      stays || isOneBlock(access, block, extents) ? 1 : 2,
    );
  }
}

export function storedArrays(
  { nest, outputs, partial = [] }: PassNest,
  { inputs }: PassSchedule,
): StoredAccess[] {
  const read = [...inputs, ...partial.flatMap(({ earlier }) => earlier)].map((input): StoredAccess => ({
    ...accessOf(nest.inputs[input]),
    load: 'read',
    isResult: false,
  }));
  const written = outputs.flatMap((output) =>
    resultAccesses(nest, output).map((access): StoredAccess => ({
      ...access,
      load: nest.outputs[output].accumulate ? 'reread' : undefined,
      isResult: true,
    })),
  );
  return [...read, ...written].filter(({ view }) => view.store);
}
