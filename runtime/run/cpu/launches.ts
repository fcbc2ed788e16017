/** Turns a launch plan into each chunk's launch arguments. Nothing here refers to the user's data. */
import type { Lowered } from '../../../src/lower/cpu/lower.ts';
import { type ElementType, storedTypeOf } from '../../../src/nest/dtype.ts';
import type { View } from '../../../src/nest/view.ts';
import { type Chunk, stagedLength } from '../../../src/schedule/chunk.ts';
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

/** Memory that a run borrows for one of the program's buffers. */
interface Loan {
  readonly buffer: number;
  readonly type: ElementType;
  readonly length: number;
}

export class Launches extends LaunchPlan {
  readonly bufferCount: number;
  /** The scratch memory, then the copies of the operands that are staged. */
  readonly loans: readonly Loan[];
  readonly counts: readonly CountPlace[];
  readonly #lowered: Lowered;
  /** A repeated run of a single chunk needs no others. */
  #latest: LaunchArguments | undefined;

  constructor(schedule: CpuSchedule, limits: ChunkLimits, lowered: Lowered) {
    super(schedule, limits);
    this.bufferCount = lowered.program.buffers.length;
    this.loans = loansFor(this, lowered);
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
    const known = this.#latest?.index === index && this.#latest.start === start ? this.#latest : undefined;
    if (known && this.#hasNumbers(known, views, scalars)) return known;
    const offsets = views.map((_, operand) => this.#offsetOf(views, operand));
    const { chunk, staging, templates } = known ?? this.#layOut(index, start);
    // Fresh parameters each time, since an asynchronous launch may still be reading the last.
    const launches = templates.map(({ calls, parameters }) => ({
      calls,
      parameters: this.#lowered.withNumbers(parameters, offsets, scalars),
    }));
    return (this.#latest = { index, start, chunk, staging, templates, launches, offsets, scalars });
  }

  /** The int parameters, by number, that are the same in every call of every run, if the whole nest is one chunk. */
  constants(): Map<number, number> {
    const { parameters } = this.#lowered.program;
    // A run's own offsets are marked by NaN, which equals nothing.
    const offsets = this.nest.operands.map(() => NaN);
    const values = this.#layOut(0).templates.flatMap((template) => [
      ...this.#lowered.withNumbers(template.parameters, offsets, []),
    ]);
    const constants = new Map<number, number>();
    values.forEach((value, place) => {
      const index = place % parameters.length;
      if (place === index && parameters[index].type === 'int') constants.set(index, value + 0);
      if (value !== constants.get(index)) constants.delete(index);
    });
    return constants;
  }

  #hasNumbers(known: LaunchArguments, views: readonly View[], scalars: readonly number[]): boolean {
    for (let i = 0; i < views.length; i++) if (known.offsets[i] !== this.#offsetOf(views, i)) return false;
    for (let i = 0; i < scalars.length; i++) if (!Object.is(known.scalars[i], scalars[i])) return false;
    return true;
  }

  #offsetOf(views: readonly View[], operand: number): number {
    return this.limits.staged[operand] ? 0 : views[operand].offset;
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

function loansFor({ nest, limits, chunk, threads, scratch }: LaunchPlan, { program }: Lowered): Loan[] {
  const loans = program.buffers.slice(nest.operands.length).map(({ type }, i) => ({
    buffer: nest.operands.length + i,
    type: storedTypeOf(type),
    length: threads * scratch.buffers[i].length,
  }));
  nest.operands.forEach((operand, buffer) => {
    if (limits.staged[buffer])
      loans.push({
        buffer,
        type: storedTypeOf(operand.type),
        length: Math.max(stagedLength(nest, operand, chunk), 1),
      });
  });
  return loans;
}
