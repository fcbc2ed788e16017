/** The context of a CPU's lowering: the nest's form, the choices made for it, and the program's buffers. */
import type { NestForm } from '../../ir/flat-nest.ts';
import { advance } from '../../ir/ints.ts';
import type { Int, Pointer, Program, ProgramBuffer, Vector } from '../../ir/program.ts';
import { realType } from '../../nest/dtype.ts';
import type { Strategy } from '../../schedule/cpu/strategy.ts';
import { Context } from '../context.ts';
import { type InductionVariables, inductionVariables } from './induction.ts';
import { type ParameterName, PARAMETERS, type ScheduledCall, type Which } from './parameters.ts';

export class CpuContext extends Context<ScheduledCall> {
  readonly nest: NestForm;
  readonly strategy: Strategy;
  readonly variables: InductionVariables;
  /** Operand `i` is in buffer `i`. Scratch memory comes next: reals, and then positions if any reducer has them. */
  readonly buffers: ProgramBuffer[];
  readonly scratchBuffers: readonly { readonly buffer: number }[];

  constructor(nest: NestForm, strategy: Strategy) {
    super(nest.precision);
    this.nest = nest;
    this.strategy = strategy;
    this.variables = inductionVariables(nest, strategy);
    this.buffers = nest.operands.map(({ role, type }, i) => {
      return { name: `array${i}`, type, space: role === 'result' ? 'output' : 'input' };
    });
    this.buffers.push({ name: 'scratch', type: realType(nest.precision), space: 'scratch' });
    if (nest.outputs.some(({ reducer }) => reducer.types.includes('i32')))
      this.buffers.push({ name: 'positions', type: 'int32', space: 'scratch' });
    this.scratchBuffers = this.buffers.flatMap(({ space }, buffer) =>
      space === 'scratch' ? { buffer } : [],
    );
  }

  parameter<Name extends ParameterName>(name: Name, ...which: Which<Name>): Int {
    return this.int([name, ...which].join('_'), readerOf(name, which));
  }

  realParameter<Name extends ParameterName>(name: Name, ...which: Which<Name>): Vector {
    return this.real([name, ...which].join('_'), readerOf(name, which));
  }

  scalar(index: number): Vector {
    return this.realParameter('scalar', index);
  }

  /** A place in one of the scratch buffers; by default, among the reals. */
  scratch(offset: Int, buffer = 0): Pointer {
    return advance({ kind: 'buffer', ...this.scratchBuffers[buffer] }, offset);
  }
}

/** The place among a program's parameters of each operand's origin, or of each scalar, that it uses. */
export function placesOf({ parameters }: Program, wanted: 'arrayOrigin' | 'scalar'): Map<number, number> {
  const labels = parameters.map(({ name }) => name.split('_'));
  return new Map(labels.flatMap(([name, which], place) => (name === wanted ? [[Number(which), place]] : [])));
}

function readerOf(name: ParameterName, which: readonly unknown[]): (call: ScheduledCall) => number {
  const read = PARAMETERS[name] as (call: ScheduledCall, ...which: unknown[]) => number;
  return (call) => read(call, ...which);
}
