/** Takes one stage through the blocks of a box. */
import type { Body } from '../../../src/body/graph.ts';
import type { TypedArray } from '../../../src/nest/dtype.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import type { Box } from '../../../src/schedule/chunk.ts';
import {
  type Access,
  asWhole,
  blockLength,
  blocksOf,
  blockStrides,
  touchedBy,
} from '../../../src/schedule/memory/blocks.ts';
import {
  completingPass,
  finishingPass,
  reducingPass,
  type States,
} from '../../../src/schedule/memory/passes.ts';
import type { CutSchedule, MemorySchedule } from '../../../src/schedule/memory/schedule.ts';
import { wordArray } from '../../../src/schedule/memory/states.ts';
import type { Task } from '../../host/task.ts';
import { Pass } from './pass.ts';
import type { BlockedRun } from './run.ts';

export function* runStage(
  run: BlockedRun,
  nest: Nest,
  body: Body,
  schedule: MemorySchedule,
  box: Box,
): Task<void> {
  const { stage, block, order, cut } = schedule;
  run.arena.clear();
  if (!cut)
    return yield* new Pass(run, schedule).run(completingPass(nest, body, stage), blocksOf(box, block, order));
  const reduction = new CutReduction(run, nest, body, schedule, cut);
  for (const cells of blocksOf(box, block, stage.parallel))
    yield* reduction.finish(nest, cells, yield* reduction.reduce(cells));
}

/** The two passes of a stage whose reductions are cut. Ranks exchange their states between them. */
export class CutReduction {
  readonly #nest: Nest;
  readonly #body: Body;
  readonly #schedule: MemorySchedule;
  readonly #cut: CutSchedule;
  readonly #reducing: Pass;
  readonly #finishing: Pass;
  /** Each word's view has the data and the strides of one block. */
  readonly #states: States;
  #backwards = false;

  constructor(run: BlockedRun, nest: Nest, body: Body, schedule: MemorySchedule, cut: CutSchedule) {
    this.#nest = nest;
    this.#body = body;
    this.#schedule = schedule;
    this.#cut = cut;
    this.#reducing = new Pass(run, schedule);
    this.#finishing = new Pass(run, cut.slabs);
    this.#states = statesOf(nest, body, schedule, cut, (word) =>
      run.arena.take(word.view.dtype, blockLength(word, schedule.block)),
    );
  }

  /** The states of a block's cells after all the box's reduced positions. They last until the next call. */
  *reduce(cells: Box): Task<States> {
    const { stage, block } = this.#schedule;
    const states = this.#states.map(({ reducer, words }) => ({
      reducer,
      words: words.map((word, i): Access => {
        (word.view.data as TypedArray).fill(reducer.init[i]);
        return { ...word, view: asWhole(word.view, touchedBy(word, cells).origin, word.view.shape) };
      }),
    }));
    yield* this.#reducing.run(
      reducingPass(this.#nest, this.#body, stage, states),
      blocksOf(cells, block, stage.reduced, this.#backwards),
    );
    this.#backwards = !this.#backwards;
    return states;
  }

  /** Fills some cells of the results of `nest`. */
  finish(nest: Nest, cells: Box, states: States): Task<void> {
    const { stage } = this.#schedule;
    const { block, order } = this.#cut.slabs;
    const extents = cells.extents.map((extent, loop) => (stage.reduced.includes(loop) ? 0 : extent));
    return this.#finishing.run(
      finishingPass(nest, this.#body, stage, states),
      blocksOf({ ...cells, extents }, block, order),
    );
  }
}

/** The states of a block at the nest's origin. */
export function statesOf(
  nest: Nest,
  body: Body,
  { stage, block }: MemorySchedule,
  { reducers }: CutSchedule,
  dataFor: (word: Access) => TypedArray,
): States {
  return reducers.map((reducer, i) => {
    const word = wordArray(nest, body, stage.outputs[i], 1);
    const stride = blockStrides(word, block);
    return {
      reducer,
      words: reducer.init.map(() => ({ ...word, view: { ...word.view, data: dataFor(word), stride } })),
    };
  });
}
