/** One run on a CPU: it borrows memory, and then for each chunk copies in, launches and copies out. */
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Operand } from '../../../src/ir/flat-nest.ts';
import type { Lowered } from '../../../src/lower/cpu/lower.ts';
import { type Data, type ElementType, realType, type TypedArray } from '../../../src/nest/dtype.ts';
import type { View } from '../../../src/nest/view.ts';
import { type Chunk, stagedLength } from '../../../src/schedule/chunk.ts';
import type { Target } from '../../../src/schedule/cpu/target.ts';
import { type Backend, type Kernel, type Launch, NoThread } from '../../backends/backend.ts';
import { awaitOnly, type Task } from '../../host/task.ts';
import { checkpoint, type Job, type Results, resultsOf } from '../job.ts';
import type { StagingBuffer } from '../staging.ts';
import { clearCounts, collectCounts } from './counts.ts';
import type { Launches } from './launches.ts';

/** A loop program, and the kernel that a backend made of it. */
export interface LoadedProgram {
  readonly backend: Backend;
  readonly target: Target;
  readonly lowered: Lowered;
  readonly kernel: Kernel;
}

/** `views` has each operand's array. */
export function* execute(
  { backend, kernel }: LoadedProgram,
  plan: Launches,
  job: Job,
  views: readonly View[],
): Task<Results> {
  const { nest, callback, supervision } = job;
  const { staged } = plan.limits;
  const launchAsync = supervision && launcherOf(kernel, job.mayBlock);
  const offsets = views.map(({ offset }, i) => (staged[i] ? 0 : offset));
  const buffers = views.map(({ data }) => data);
  const borrowed: TypedArray[] = [];
  /** What each operand's copy holds now. */
  const held: StagingBuffer[] = [];
  try {
    prepareBuffers(backend, plan, job, buffers, borrowed);
    for (let index = 0; index < plan.chunkCount; index++) {
      checkpoint(job);
      const { chunk, staging, launches } = plan.argumentsFor(index, offsets, job.scalars);
      for (let i = 0; i < staging.length; i++) {
        const buffer = staging[i];
        if (!buffer || !isRead(buffer.operand, chunk, job) || buffer.sameAs(held[i])) continue;
        buffer.copyIn(views[i], buffers[i] as TypedArray);
        held[i] = buffer;
      }

      for (const { calls, parameters } of launches) {
        const launch = { buffers, calls, parameters, nest, callback };
        // A blocking launch is not a wait: suspending for it would add a tenth to the time of a tiny nest.
        if (launchAsync) yield* launchAsync(launch);
        else kernel.launch(launch);
      }

      checkpoint(job);
      if (chunk.last) {
        for (let i = 0; i < staging.length; i++) {
          if (staging[i]?.operand.role === 'result') staging[i]?.copyOut(buffers[i] as TypedArray, views[i]);
        }
        collectCounts(plan.counts, buffers[views.length], nest);
      }
      supervision?.onProgress?.((index + 1) / plan.chunkCount);
    }
  } finally {
    for (const data of borrowed) backend.giveBack(data);
  }
  return resultsOf(job);
}

/** Appends the scratch memory to `buffers`, and replaces each staged array. Each loan joins `borrowed` at once. */
function prepareBuffers(
  backend: Backend,
  plan: Launches,
  job: Job,
  buffers: Data[],
  borrowed: TypedArray[],
): void {
  const { nest, limits } = plan;
  const scratch = nest.operands.length;
  const borrow = (buffer: number, type: ElementType, length: number): void => {
    borrowed.push((buffers[buffer] = backend.borrow(type, length)));
  };
  borrow(scratch, realType(nest.precision), plan.threads * plan.scratch.words);
  clearCounts(plan.counts, buffers[scratch]);
  nest.operands.forEach((operand, i) => {
    const { role, source, part, type } = operand;
    if (role === 'result' && !job.nest.outputs[source].results[part].into) backend.expectWrites?.(buffers[i]);
    if (limits.staged[i]) borrow(i, type, Math.max(stagedLength(nest, operand, plan.chunk), 1));
  });
}

function isRead({ role, source }: Operand, { last }: Chunk, { nest }: Job): boolean {
  return role === 'body' || (last && (role === 'finish' || nest.outputs[source].accumulate));
}

function launcherOf(kernel: Kernel, mayBlock: boolean): (launch: Launch) => Task<void> {
  let hasThreads = true;
  return function* (launch) {
    try {
      if (hasThreads) return yield* awaitOnly(() => kernel.launchAsync(launch));
    } catch (error) {
      if (!mayBlock || !(error instanceof NoThread)) throw error;
      hasThreads = false;
    }
    yield* awaitOnly(() => nextTurn());
    kernel.launch(launch);
  };
}
