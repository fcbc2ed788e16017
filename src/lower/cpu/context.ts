/** The context of a CPU's lowering: the nest's form, the choices made for it, and the threads' scratch memory. */
import type { NestForm } from '../../ir/flat-nest.ts';
import { advance } from '../../ir/ints.ts';
import type { Int, NumberType, Pointer, Vector } from '../../ir/program.ts';
import { stateShape } from '../../schedule/cpu/accumulator-layout.ts';
import { type RowSums, rowSumsOf } from '../../schedule/cpu/row-sums.ts';
import { type Iteration, iterationOf } from '../../schedule/cpu/steps.ts';
import type { Strategy } from '../../schedule/cpu/strategy.ts';
import { Context } from '../context.ts';
import { type InductionVariables, inductionVariables } from './induction.ts';
import { declaration, type ParameterName, type ScheduledCall, type Which } from './parameters.ts';
import { Pools } from './states/pools.ts';
import { SortedLists } from './states/sorted-lists.ts';
import { States } from './states/states.ts';

export class CpuContext extends Context<ScheduledCall> {
  readonly nest: NestForm;
  readonly strategy: Strategy;
  readonly variables: InductionVariables;
  readonly iteration: Iteration;
  /** Present if the body's sums are vectorised along their rows. */
  readonly rowSums: RowSums | undefined;
  /** Operand `i` is in buffer `i`. These come next: reals, and then positions if any reducer has them. */
  readonly scratchBuffers: readonly { readonly buffer: number; readonly type: NumberType }[];
  /** One for each output. */
  readonly states: readonly States[];

  constructor(nest: NestForm, strategy: Strategy) {
    super(nest.precision);
    this.nest = nest;
    this.strategy = strategy;
    this.variables = inductionVariables(nest, strategy);
    this.iteration = iterationOf(nest);
    this.rowSums = strategy.sumsAlongRows ? rowSumsOf(nest, this.iteration.roots, strategy.lanes) : undefined;
    const hasPositions = nest.outputs.some(({ reducer }) => reducer.types.includes('i32'));
    const types: NumberType[] = hasPositions ? [nest.precision, 'i32'] : [nest.precision];
    this.scratchBuffers = types.map((type, i) => ({ buffer: nest.operands.length + i, type }));
    this.states = nest.outputs.map((output, i) => {
      if (stateShape(output, strategy).pool) return new Pools(this, i);
      return output.reducer.ranking ? new SortedLists(this, i) : new States(this, i);
    });
  }

  parameter<Name extends ParameterName>(name: Name, ...which: Which<Name>): Int {
    return this.int(...declaration(name, which));
  }

  realParameter<Name extends ParameterName>(name: Name, ...which: Which<Name>): Vector {
    return this.real(...declaration(name, which));
  }

  scalar(index: number): Vector {
    return this.realParameter('scalar', index);
  }

  /** A place in one of the scratch buffers; by default, among the reals. */
  scratch(offset: Int, which = 0): Pointer {
    return advance({ kind: 'buffer', buffer: this.scratchBuffers[which].buffer }, offset);
  }
}
