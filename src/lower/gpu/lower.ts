/**
 * Lowers a stage to two loop programs of one lane, for either GPU backend. For each chunk of cells:
 *
 *     for each chunk of the reduction, and each pass over it      launch `reduce`
 *       each workgroup, for each of its steps                     reduce.ts
 *         copies the inputs' blocks to workgroup memory           operands.ts
 *         each invocation, for each of its terms
 *           runs the body and the reducers' steps on its cells    ../emit-graph.ts, legalise.ts
 *       each invocation merges into its partial results           partials.ts
 *     then                                                        launch `finish`
 *       each invocation merges, finishes and stores one cell      finish.ts
 *
 * A device without workgroups has one, as large as the launch, and each invocation's one store is its last statement.
 */
import { below, plus, times } from '../../ir/ints.ts';
import type { Program } from '../../ir/program.ts';
import { product, volume } from '../../nest/lists.ts';
import type { Stage } from '../../schedule/gpu/stage.ts';
import { type GpuCall, GpuContext } from './context.ts';
import { writeFinish } from './finish.ts';
import { writeReduce } from './reduce.ts';

export type KernelKind = 'reduce' | 'finish';

export interface LoweredKernel {
  readonly kind: KernelKind;
  readonly stage: Stage;
  readonly program: Program;
  readonly workgroups: number;
  parametersFor(call: GpuCall): Float64Array;
}

const CELLS_PER_WORKGROUP = 64;

export function lowerStage(stage: Stage, kind: KernelKind): LoweredKernel {
  const context = new GpuContext(stage);
  const { code } = context;
  const { workgroups, workgroupSize } = gridOf(stage, kind);
  code.procedure(kind, {}, () => {
    if (kind === 'reduce') return writeReduce(context);
    const cells = volume(stage.chunk, stage.kept);
    const start = workgroups > 1 ? times({ kind: 'id', of: 'workgroup' }, workgroupSize) : 0;
    const cell = code.int(plus(start, { kind: 'id', of: 'invocation' }));
    code.when(workgroups * workgroupSize > cells ? below(cell, cells) : 1, () => writeFinish(context, cell));
  });
  const program = context.program({ lanes: 1, buffers: context.buffers, workgroupSize });
  return { kind, stage, program, workgroups, parametersFor: (call) => context.parametersFor([call]) };
}

function gridOf(stage: Stage, kind: KernelKind): { workgroups: number; workgroupSize: number } {
  const { chunk, kept, tiles, parts, invocations, limits } = stage;
  const cells = volume(chunk, kept);
  if (!limits.hasWorkgroups) return { workgroups: 1, workgroupSize: cells * (kind === 'reduce' ? parts : 1) };
  if (kind === 'reduce')
    return { workgroups: volume(tiles, kept) * parts, workgroupSize: product(invocations) };
  return { workgroups: Math.ceil(cells / CELLS_PER_WORKGROUP), workgroupSize: CELLS_PER_WORKGROUP };
}
