/**
 * Lowers a nest to one loop program, for every CPU backend. From the outside in:
 *
 *     for each outer tile of the parallel loops           blocks.ts
 *       for each block of the reduced loops
 *         for each block of the parallel loops
 *           pack the inputs whose blocks have moved       pack.ts, pack-edges.ts, pack-indirect.ts
 *           fill the computed blocks that have moved      each phase of a fused nest is lowered as below
 *           for each register tile that may run           macro-kernel.ts, edges.ts, conditions.ts
 *             for each position of the reduced loops      micro-kernel.ts
 *               the body and the reducers' steps          tile-step.ts, ../emit-graph.ts, scatter.ts
 *             merge into the tile's accumulator           accumulators.ts
 *             after the last block, finish and store      finish.ts
 *
 * Each loop moves a cursor (cursor.ts) of induction variables (induction.ts). Sizes are parameters (parameters.ts).
 */
import { elementTypeFor } from '../../ir/builder.ts';
import type { FlatNest } from '../../ir/flat-nest.ts';
import { nestOfPhase } from '../../ir/fusion/phases.ts';
import type { Program, ProgramBuffer } from '../../ir/program.ts';
import { callOfPhase, type KernelCall } from '../../schedule/cpu/call.ts';
import type { CpuSchedule } from '../../schedule/cpu/schedule.ts';
import type { FusedStrategy, Strategy } from '../../schedule/cpu/strategy.ts';
import { entryProcedure, type PhaseContext } from './blocks.ts';
import { CpuContext } from './context.ts';
import { placesOf, type ScheduledCall } from './parameters.ts';

export interface Lowered {
  readonly program: Program;
  /** The program's parameters for some calls, one call after another. */
  parametersFor(calls: readonly KernelCall[]): Float64Array;
  /** A copy of those with a run's own numbers put in: each operand's offset, and the scalars. */
  withNumbers(parameters: Float64Array, offsets: readonly number[], scalars: readonly number[]): Float64Array;
}

export function lower({ nest, strategy, fused }: Pick<CpuSchedule, 'nest' | 'strategy' | 'fused'>): Lowered {
  const phases = phaseContexts(nest, strategy, fused);
  const { context } = phases[phases.length - 1];
  entryProcedure(phases, fused?.fusion.blocks ?? []);
  const buffers = nest.operands.map(({ role, type }, i): ProgramBuffer => {
    return { name: `array${i}`, type, space: role === 'result' ? 'output' : 'input' };
  });
  for (const { type } of context.scratchBuffers)
    buffers.push({
      name: type === 'i32' ? 'positions' : 'scratch',
      type: elementTypeFor(type),
      space: 'scratch',
    });
  const program = context.program({ lanes: strategy.lanes, buffers });
  const [originPlaces, scalarPlaces] = [placesOf(program, 'arrayOrigin'), placesOf(program, 'scalar')];
  const withPhases = (call: KernelCall): ScheduledCall[] => [
    { strategy, ...call },
    ...(fused?.strategies.map((strategy, i) => ({ strategy, ...callOfPhase(call, fused.fusion, i) })) ?? []),
  ];
  return {
    program,
    parametersFor: (calls) => context.parametersFor(calls.map(withPhases)),
    withNumbers(bare, offsets, scalars) {
      const parameters = bare.slice();
      for (let call = 0; call < parameters.length; call += program.parameters.length) {
        originPlaces.forEach((place, operand) => (parameters[call + place] += offsets[operand]));
        scalarPlaces.forEach((place, scalar) => (parameters[call + place] = scalars[scalar]));
      }
      return parameters;
    },
  };
}

function phaseContexts(
  whole: FlatNest,
  strategy: Strategy,
  fused: FusedStrategy | undefined,
): PhaseContext[] {
  if (!fused)
    return [{ context: new CpuContext(whole, strategy), loops: [...whole.parallel, ...whole.reduced] }];
  const phases: PhaseContext[] = [];
  fused.fusion.phases.forEach((phase, i) => {
    const context = new CpuContext(nestOfPhase(whole, fused.fusion, phase), fused.strategies[i], {
      whole,
      place: i + 1,
      sibling: phases[0]?.context,
    });
    phases.push({ context, loops: phase.loops });
  });
  return phases;
}
