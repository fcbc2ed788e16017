/** What a layer is compiled into: a list of nests, and the few buffers that all their results share. */
import { asNdarray, type RunOptions, zeros } from 'nestile';
import type { Tensor } from './views.ts';

export interface Layer {
  readonly name: string;
  readonly nest: { run(): unknown; readonly backend: string };
  readonly result: Tensor;
  /** For the profile, in a layer that is made of them. */
  readonly multiplyAdds?: number;
}

export class Workspace {
  readonly layers: Layer[] = [];
  readonly options: RunOptions;
  /** Those that were in use most recently come first, since they are the likeliest to be in cache. */
  #buffers: Tensor['data'][] = [];
  #busy = new Set<Tensor['data']>();

  constructor(options: RunOptions) {
    this.options = options;
  }

  allocate(...shape: number[]): Tensor {
    const size = shape.reduce((a, b) => a * b);
    const free = this.#buffers.find((buffer) => buffer.length >= size && !this.#busy.has(buffer));
    const data = free ?? zeros([size], 'float32').data;
    this.#buffers = [data, ...this.#buffers.filter((buffer) => buffer !== data)];
    this.#busy.add(data);
    return asNdarray({ data, shape }) as Tensor;
  }

  /** Lets later layers overwrite everything else. */
  keepOnly(tensors: readonly Tensor[]): void {
    this.#busy = new Set(tensors.map(({ data }) => data));
  }
}
