/** Gives a backend's device to one run at a time, since a device's errors do not say whose they are. */
import { NestError } from '../../../src/nest/errors.ts';
import type { Device, GpuBackend } from '../../backends/gpu/device.ts';

export class DeviceQueue {
  device: Device | undefined;
  readonly #backend: GpuBackend;
  #last: Promise<unknown> = Promise.resolve();

  constructor(backend: GpuBackend) {
    this.#backend = backend;
  }

  async open(): Promise<Device> {
    if (this.device && !this.device.isLost()) return this.device;
    try {
      return (this.device = await this.#backend.open());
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

const QUEUES = new WeakMap<GpuBackend, DeviceQueue>();

export function queueOf(backend: GpuBackend): DeviceQueue {
  const queue = QUEUES.get(backend) ?? new DeviceQueue(backend);
  QUEUES.set(backend, queue);
  return queue;
}
