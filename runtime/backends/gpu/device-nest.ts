/** A nest compiled for a GPU: its plan, and its place on the device that all nests of a backend share. */
import type { Body } from '../../../src/body/graph.ts';
import { NestError } from '../../../src/nest/errors.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import type { View } from '../../../src/nest/view.ts';
import type { NestPlan } from '../../../src/schedule/cpu/report.ts';
import type { RunOptions } from '../../compile/options.ts';
import type { Supervision } from '../../run/job.ts';
import { describePlan, describeStages, joinSources } from './describe.ts';
import type { Device, DeviceLimits, Engine, Kernels } from './device.ts';
import type { GpuNest } from './index.ts';
import { type Schedule, schedule } from './schedule.ts';
import { Session } from './session.ts';

export class DeviceNest implements GpuNest {
  readonly #engine: Engine;
  readonly #options: RunOptions;
  #schedule!: Schedule;
  #kernels!: readonly Kernels[];
  #session: Session | undefined;
  #adapter: string | undefined;

  constructor(engine: Engine, nest: Nest, body: Body, options: RunOptions) {
    this.#engine = engine;
    this.#options = structuredClone(options);
    this.#compile(nest, body, queueOf(engine).device?.limits ?? engine.limits);
  }

  get source(): string {
    return joinSources(this.#kernels);
  }

  get plan(): NestPlan {
    return describePlan(this.#schedule);
  }

  get notes(): readonly string[] {
    const adapter = this.#adapter ?? 'not chosen until the first run, which may change this plan';
    return [`Adapter: ${adapter}.`, ...describeStages(this.#schedule)];
  }

  async run(
    nest: Nest,
    results: readonly (readonly View[])[],
    scalars: readonly number[],
    supervision: Supervision,
  ): Promise<void> {
    const queue = queueOf(this.#engine);
    await queue.take(async () => {
      const session = this.#sessionOn(await queue.open());
      await session.run({ nest, results, scalars, supervision });
    }, supervision.signal);
    supervision.onProgress?.(1);
  }

  /** Runs that have been asked for finish first. A later run starts afresh. */
  dispose(): void {
    void queueOf(this.#engine).take(async () => this.#closeSession());
  }

  #compile(nest: Nest, body: Body, limits: DeviceLimits): void {
    const planned = schedule(nest, body, this.#options, limits);
    this.#kernels = planned.stages.map((stage) => this.#engine.print(planned, stage));
    this.#schedule = planned;
  }

  #sessionOn(device: Device): Session {
    if (this.#session?.device === device) return this.#session;
    this.#closeSession();
    const { nest, body, limits } = this.#schedule;
    if (limits !== device.limits) this.#compile(nest, body, device.limits);
    this.#adapter = device.name;
    return (this.#session = new Session(device, this.#schedule, this.#kernels));
  }

  #closeSession(): void {
    const session = this.#session;
    this.#session = undefined;
    session?.close();
  }
}

/** Gives a backend's device to one run at a time, since a device's errors do not say whose they are. */
class DeviceQueue {
  device: Device | undefined;
  readonly #engine: Engine;
  #last: Promise<unknown> = Promise.resolve();

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  async open(): Promise<Device> {
    if (this.device && !this.device.isLost()) return this.device;
    try {
      return (this.device = await this.#engine.open());
    } catch (cause) {
      if (cause instanceof NestError) throw cause;
      const message = `The GPU could not be opened (${(cause as Error).message}). Check its driver, or use a CPU backend.`;
      throw new NestError('BACKEND_UNAVAILABLE', message, { cause });
    }
  }

  /** Work that is aborted while it waits rejects at once. Once it has started, it watches the signal itself. */
  take(work: () => Promise<void>, signal?: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const giveUp = (): void => reject(signal?.reason);
      signal?.addEventListener('abort', giveUp, { once: true });
      this.#last = this.#last.then(() => {
        signal?.removeEventListener('abort', giveUp);
        return signal?.aborted ? undefined : work().then(resolve, reject);
      });
    });
  }
}

const QUEUES = new WeakMap<Engine, DeviceQueue>();

function queueOf(engine: Engine): DeviceQueue {
  const queue = QUEUES.get(engine) ?? new DeviceQueue(engine);
  QUEUES.set(engine, queue);
  return queue;
}
