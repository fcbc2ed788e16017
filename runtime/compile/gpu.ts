/** Takes a nest through the pipeline for a GPU: normalise and schedule each stage, lower, then print. */
import type { Body } from '../../src/body/graph.ts';
import { lowerStage, type KernelKind } from '../../src/lower/gpu/lower.ts';
import type { Nest } from '../../src/nest/nest.ts';
import { scheduleStages } from '../../src/schedule/gpu/schedule.ts';
import type { Stage } from '../../src/schedule/gpu/stage.ts';
import type { DeviceKernel, GpuBackend } from '../backends/gpu/device.ts';
import type { Executable } from '../run/executable.ts';
import { GpuExecutable } from '../run/gpu/executable.ts';
import { checkCovered } from './gpu-coverage.ts';
import { copyOptions, type RunOptions } from './options.ts';

/** No package is loaded until the first run. */
export function compileForGpu(backend: GpuBackend, nest: Nest, body: Body, options: RunOptions): Executable {
  checkCovered(backend.name, nest, body, options);
  const settings = copyOptions(options);
  const kernelFor = (stage: Stage, kind: KernelKind): DeviceKernel => {
    const lowered = lowerStage(stage, kind);
    return { ...lowered, source: backend.print(lowered.program) };
  };
  return new GpuExecutable(backend, (limits) =>
    scheduleStages(nest, body, settings, limits).map((stage) => ({
      stage,
      reduce: kernelFor(stage, 'reduce'),
      finish: kernelFor(stage, 'finish'),
    })),
  );
}
