/** The executables that run a nest's blocks: one for each pass, and for each size of block at the edges. */
import type { Portion } from '../../../src/ir/normalise.ts';
import { BoundedCache } from '../../../src/nest/cache.ts';
import { viewsOf } from '../../../src/nest/nest.ts';
import type { PassNest } from '../../../src/schedule/memory/passes.ts';
import type { Task } from '../../host/task.ts';
import type { CpuExecutable } from '../cpu/executable.ts';

export type CompileBlock = (block: PassNest & Portion) => Task<CpuExecutable>;

const MOST_KERNELS = 256;

export class BlockKernels {
  readonly #compile: CompileBlock;
  readonly #compiled = new BoundedCache<string, CpuExecutable>(MOST_KERNELS);

  constructor(compile: CompileBlock) {
    this.#compile = compile;
  }

  /** All that the pass uses is in memory. */
  *obtain(pass: PassNest, extents: readonly number[]): Task<CpuExecutable> {
    const { nest, outputs, partial } = pass;
    const key = JSON.stringify([
      outputs,
      extents,
      partial?.map(({ reducer }) => reducer.key),
      viewsOf(nest).map(({ shape, stride }) => [shape, stride]),
    ]);
    return this.#compiled.get(key) ?? this.#compiled.set(key, yield* this.#compile({ ...pass, extents }));
  }
}
