/** Runs a schedule on one device: for each stage and each chunk of its cells, start, reduce in passes, and finish. */
import { forEachPoint, range, sum } from '../../../src/nest/lists.ts';
import { isPositional } from '../../../src/nest/nest.ts';
import type { Supervision } from '../../run/job.ts';
import { type Arrays, BankStore, checkArrays } from './banks.ts';
import {
  type Call,
  type Connection,
  countValues,
  type Device,
  type DeviceMemory,
  type Kernels,
} from './device.ts';
import { type Bank, volume } from './layout.ts';
import { operandBlock, outputOperand, scatter } from './operand.ts';
import type { Schedule, Stage } from './schedule.ts';

export interface Job extends Arrays {
  readonly scalars: readonly number[];
  readonly supervision: Supervision;
}

/** A chunk of a stage's finished cells, in host memory. */
interface Finished {
  readonly stage: Stage;
  readonly origin: readonly number[];
  readonly words: Float32Array;
}

export class Session {
  readonly device: Device;
  readonly #schedule: Schedule;
  readonly #connection: Connection;
  readonly #banks: Readonly<Record<Bank, BankStore>>;

  constructor(device: Device, schedule: Schedule, kernels: readonly Kernels[]) {
    this.device = device;
    this.#schedule = schedule;
    this.#connection = device.connect(schedule, kernels);
    const store = (bank: Bank): BankStore => new BankStore(this.#connection, schedule, bank);
    this.#banks = { fresh: store('fresh'), resident: store('resident') };
  }

  /** Nothing is written until every cell is finished, so outputs may overlap inputs, and a failure changes nothing. */
  async run(job: Job): Promise<void> {
    const { stages } = this.#schedule;
    const work = stages.map((stage) => ({
      stage,
      cells: this.#cellChunks(stage),
      terms: this.#origins(stage.reduced),
    }));
    const progress = new Progress(
      job.supervision,
      sum(work.map(({ stage, cells, terms }) => cells.length * terms.length * stage.passes)),
    );
    const finished: Finished[] = [];
    try {
      for (const [index, { stage, cells, terms }] of work.entries()) {
        for (const origin of cells) {
          const chunks = terms.map((corner) => corner.map((start, loop) => start + origin[loop]));
          finished.push({ stage, origin, words: await this.#reduceCells(job, index, chunks, progress) });
        }
      }
    } finally {
      this.#banks.fresh.clear();
    }
    job.supervision.signal?.throwIfAborted();
    checkArrays(job);
    for (const chunk of finished) this.#write(job, chunk);
    this.#banks.resident.clearIfWritten(job.results);
  }

  close(): void {
    this.#banks.resident.clear();
    this.#connection.close();
  }

  #cellChunks({ kept }: Stage): number[][] {
    return kept.some((loop) => this.#schedule.nest.loops[loop].bound === 0) ? [] : this.#origins(kept);
  }

  /** The corners of the chunks along `loops`. */
  #origins(loops: readonly number[]): number[][] {
    const { bounds, chunk } = this.#schedule;
    const origins: number[][] = [];
    const counts = bounds.map((bound, loop) => (loops.includes(loop) ? Math.ceil(bound / chunk[loop]) : 1));
    forEachPoint(counts, (point) => origins.push(point.map((index, loop) => index * chunk[loop])));
    return origins;
  }

  /** `chunks` share their cells. The partial results stay on the device from the first to the last. */
  async #reduceCells(
    job: Job,
    stage: number,
    chunks: readonly number[][],
    progress: Progress,
  ): Promise<Float32Array> {
    const connection = this.#connection;
    const check = (): void => job.supervision.signal?.throwIfAborted();
    let partials = await connection.start(stage, check);
    try {
      for (const origin of chunks) {
        for (const pass of range(this.#schedule.stages[stage].passes)) {
          const call = await this.#call(job, origin, pass, partials);
          partials = await connection.reduce(stage, call, (fraction) => progress.report(fraction));
          if (partials !== call.partials) call.partials.release();
          progress.endPass();
        }
      }
      return await connection.finish(
        stage,
        await this.#call(job, chunks[chunks.length - 1], 0, partials),
        check,
      );
    } finally {
      partials.release();
    }
  }

  async #call(job: Job, origin: readonly number[], pass: number, partials: DeviceMemory): Promise<Call> {
    const fresh = await this.#banks.fresh.obtain(job, origin);
    const resident = await this.#banks.resident.obtain(job, origin);
    return {
      banks: { fresh, resident },
      partials,
      counts: countValues(this.#schedule, pass, origin),
      scalars: job.scalars,
    };
  }

  #write({ nest, results }: Job, { stage, origin, words }: Finished): void {
    const { chunk } = this.#schedule;
    const cells = volume(chunk, stage.kept);
    stage.outputs.forEach((index, o) => {
      const output = nest.outputs[index];
      const operand = outputOperand(output, stage.kept);
      const Words = isPositional(output.reduction) && !output.finish ? Int32Array : Float32Array;
      const own = new Words(words.buffer as ArrayBuffer, words.byteOffset + 4 * o * cells, cells);
      scatter({ view: results[index][0], operand, block: operandBlock(operand, chunk), origin }, own);
    });
  }
}

/** Reports fractions that rise and stay below 1, and stops a run whose signal is aborted. */
class Progress {
  readonly #supervision: Supervision;
  readonly #passes: number;
  #done = 0;
  #reported = 0;

  constructor(supervision: Supervision, passes: number) {
    this.#supervision = supervision;
    this.#passes = passes;
  }

  report(fractionOfPass: number): void {
    const fraction = (this.#done + fractionOfPass) / this.#passes;
    if (fraction > this.#reported && fraction < 1)
      this.#supervision.onProgress?.((this.#reported = fraction));
    this.#supervision.signal?.throwIfAborted();
  }

  endPass(): void {
    this.#done++;
    this.report(0);
  }
}
