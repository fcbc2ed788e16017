/**
 * Lowers a nest to one loop program, for every CPU backend. From the outside in:
 *
 *     for each outer tile of the parallel loops           blocks.ts
 *       for each block of the reduced loops
 *         for each block of the parallel loops
 *           pack the inputs whose blocks have moved       pack.ts
 *           for each register tile                        sweep.ts, edges.ts
 *             for each position of the reduced loops      register-tile.ts
 *               the body and the reducers' steps          emit-graph.ts
 *             merge into the tile's slot                  states.ts
 *             after the last block, finish and store      finish.ts
 */
import { realType } from '../../nest/dtype.ts';
import type { Call } from '../../schedule/cpu/call.ts';
import type { NestForm } from '../../ir/flat-nest.ts';
import type { Strategy } from '../../schedule/cpu/strategy.ts';
import { entryProcedure } from './blocks.ts';
import { CpuContext } from './context.ts';
import type { Program, ProgramBuffer } from '../../ir/program.ts';

export interface Lowered {
  readonly program: Program;
  /** The program's parameters for some calls, one call after another. */
  parametersFor(calls: readonly Call[]): Float64Array;
  /** A copy of those with a run's own numbers put in: each operand's offset, and the scalars. */
  withNumbers(parameters: Float64Array, offsets: readonly number[], scalars: readonly number[]): Float64Array;
}

export function lower(nest: NestForm, strategy: Strategy): Lowered {
  const context = new CpuContext(nest, strategy);
  entryProcedure(context);
  const { scalarParameters, baseParameters } = context;
  const operands = nest.operands.map(({ role, type }, i): ProgramBuffer => {
    const space = role === 'result' ? 'output' : 'input';
    return { name: `${space}${i}`, type, space };
  });
  const scratch: ProgramBuffer = { name: 'scratch', type: realType(nest.precision), space: 'scratch' };
  const program = context.program({ lanes: strategy.lanes, buffers: [...operands, scratch] });
  return {
    program,
    parametersFor: (calls) => context.parametersFor(calls),
    withNumbers(bare, offsets, scalars) {
      const parameters = bare.slice();
      for (let call = 0; call < parameters.length; call += program.parameters.length) {
        baseParameters.forEach((index, operand) => (parameters[call + index] += offsets[operand]));
        scalarParameters.forEach((index, slot) => (parameters[call + index] = scalars[slot]));
      }
      return parameters;
    },
  };
}
