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
import { Context } from '../context.ts';
import type { Program } from '../../ir/program.ts';

export interface Lowered {
  readonly program: Program;
  /** The program's parameters for some calls, one call after another. */
  parametersFor(calls: readonly Call[]): Float64Array;
  /** A copy of those with a run's own numbers put in: each operand's offset, and the scalars. */
  withNumbers(parameters: Float64Array, offsets: readonly number[], scalars: readonly number[]): Float64Array;
}

export function lower(nest: NestForm, strategy: Strategy): Lowered {
  const context = new Context(nest, strategy);
  entryProcedure(context);
  const { readers, scalarParameters, baseParameters } = context;
  return {
    program: {
      precision: nest.precision,
      lanes: strategy.lanes,
      buffers: [...nest.operands.map((operand) => operand.type), realType(nest.precision)],
      parameterCount: readers.length,
      procedures: context.code.procedures,
    },
    parametersFor(calls) {
      const parameters = new Float64Array(calls.length * readers.length);
      calls.forEach((call, i) =>
        readers.forEach((read, j) => (parameters[i * readers.length + j] = read(call))),
      );
      return parameters;
    },
    withNumbers(bare, offsets, scalars) {
      const parameters = bare.slice();
      for (let call = 0; call < parameters.length; call += readers.length) {
        baseParameters.forEach((index, operand) => (parameters[call + index] += offsets[operand]));
        scalarParameters.forEach((index, slot) => (parameters[call + index] = scalars[slot]));
      }
      return parameters;
    },
  };
}
