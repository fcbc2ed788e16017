/** The two GPU backends. */
import type { Body } from '../../../src/body/graph.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import type { View } from '../../../src/nest/view.ts';
import type { NestPlan } from '../../../src/schedule/cpu/report.ts';
import type { GpuBackendName } from '../backend.ts';
import type { RunOptions } from '../../compile/options.ts';
import type { Supervision } from '../../run/job.ts';
import { checkCovered } from './coverage.ts';
import { DeviceNest } from './device-nest.ts';
import { ENGINES } from './engines.ts';
import { findPeer } from './peers.ts';

export interface GpuNest {
  readonly source: string;
  readonly plan: NestPlan;
  /** Extra lines for `explain()`, such as the adapter's name once it is known. */
  readonly notes: readonly string[];
  /**
   * `nest` has the shapes, strides and types of the one prepared, but maybe other data and offsets. `results` are
   * the views to fill, and `scalars` the values of the graph's scalar slots.
   */
  run(
    nest: Nest,
    results: readonly (readonly View[])[],
    scalars: readonly number[],
    supervision: Supervision,
  ): Promise<void>;
  dispose(): void;
}

/** Refuses what the backend does not cover, and plans with default limits. The first run opens the device. */
export function prepareGpu(backend: GpuBackendName, nest: Nest, body: Body, options: RunOptions): GpuNest {
  checkCovered(backend, nest, body, options);
  return new DeviceNest(ENGINES[backend], nest, body, options);
}

/** `installed` means in a version that will do. If not, `remedy` says why, and what to do. */
interface PackageStatus {
  readonly installed: boolean;
  readonly remedy?: string;
}

/** Looks for the packages without loading them. */
export function gpuBackendStatus(): Record<GpuBackendName, PackageStatus> {
  return { 'gpu.js': packageStatus('gpu.js'), webgpu: packageStatus('webgpu') };
}

function packageStatus(name: GpuBackendName): PackageStatus {
  try {
    findPeer(name);
    return { installed: true };
  } catch (error) {
    return { installed: false, remedy: (error as Error).message };
  }
}
