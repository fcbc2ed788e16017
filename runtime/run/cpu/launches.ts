/** Turns a launch plan into each chunk's launch arguments. Nothing here refers to the user's data. */
import type { Lowered } from '../../../src/lower/cpu/lower.ts';
import type { View } from '../../../src/nest/view.ts';
import type { Chunk } from '../../../src/schedule/chunk.ts';
import type { ChunkLimits } from '../../../src/schedule/cpu/chunks.ts';
import { LaunchPlan } from '../../../src/schedule/cpu/launch-plan.ts';
import type { CpuSchedule } from '../../../src/schedule/cpu/schedule.ts';
import type { Launch } from '../../backends/backend.ts';
import { StagingBuffer } from '../staging.ts';
import { type CountPlace, countPlaces } from './counts.ts';

export interface ChunkLayout {
  readonly chunk: Chunk;
  /** For each operand. */
  readonly staging: readonly (StagingBuffer | undefined)[];
  /** The chunk's launches, without a run's own offsets and scalars. */
  readonly templates: readonly Pick<Launch, 'calls' | 'parameters'>[];
}

interface LaunchArguments extends ChunkLayout {
  readonly index: number;
  readonly start: readonly number[] | undefined;
  readonly offsets: readonly number[];
  readonly scalars: readonly number[];
  readonly launches: ChunkLayout['templates'];
}

export class Launches extends LaunchPlan {
  readonly counts: readonly CountPlace[];
  readonly #lowered: Lowered;
  /** A repeated run of a single chunk needs no others. */
  #latest: LaunchArguments | undefined;

  constructor(schedule: CpuSchedule, limits: ChunkLimits, lowered: Lowered) {
    super(schedule, limits);
    this.counts = countPlaces(schedule, this);
    this.#lowered = lowered;
  }

  /** `start` is given if the nest is a block of a larger one. */
  argumentsFor(
    index: number,
    views: readonly View[],
    scalars: readonly number[],
    start?: readonly number[],
  ): LaunchArguments {
    const offsetOf = ({ offset }: View, operand: number): number =>
      this.limits.staged[operand] ? 0 : offset;
    const known = this.#latest?.index === index && this.#latest.start === start ? this.#latest : undefined;
    const hasSameOffsets = known?.offsets.every((offset, i) => offset === offsetOf(views[i], i));
    if (known && hasSameOffsets && scalars.every((value, i) => Object.is(value, known.scalars[i])))
      return known;
    const offsets = views.map(offsetOf);
    const { chunk, staging, templates } = known ?? this.#layOut(index, start);
    // Fresh parameters each time, since an asynchronous launch may still be reading the last.
    const launches = templates.map(({ calls, parameters }) => ({
      calls,
      parameters: this.#lowered.withNumbers(parameters, offsets, scalars),
    }));
    return (this.#latest = { index, start, chunk, staging, templates, launches, offsets, scalars });
  }

  #layOut(index: number, start: readonly number[] = []): ChunkLayout {
    const { nest, limits } = this;
    const own = this.chunkAt(index);
    const chunk = { ...own, origin: own.origin.map((position, loop) => position + (start[loop] ?? 0)) };
    const staging = nest.operands.map((operand, i) =>
      limits.staged[i] ? new StagingBuffer(nest, operand, chunk) : undefined,
    );
    const operands = nest.operands.map((operand, i) => staging[i]?.operand ?? operand);
    const templates = this.launchesOf(chunk, { ...nest, operands }).map((calls) => ({
      calls: calls.length,
      parameters: this.#lowered.parametersFor(calls),
    }));
    return { chunk, staging, templates };
  }
}
