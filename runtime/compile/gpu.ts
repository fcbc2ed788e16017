/** Compiles a nest for a GPU backend. */
import type { Body } from '../../src/body/graph.ts';
import type { Nest } from '../../src/nest/nest.ts';
import type { GpuBackendName } from '../backends/backend.ts';
import { prepareGpu } from '../backends/gpu/index.ts';
import { awaitOnly } from '../host/task.ts';
import type { Executable } from '../run/executable.ts';
import { resultsOf } from '../run/job.ts';
import type { RunOptions } from './options.ts';

export function compileForGpu(
  backend: GpuBackendName,
  nest: Nest,
  body: Body,
  options: RunOptions,
): Executable {
  const gpu = prepareGpu(backend, nest, body, options);
  return {
    backend,
    get source() {
      return gpu.source;
    },
    *run(job) {
      yield awaitOnly(() => gpu.run(job.nest, job.results, job.scalars, job.supervision ?? {}));
      return resultsOf(job);
    },
    describe: () => gpu,
    dispose: () => gpu.dispose(),
  };
}
