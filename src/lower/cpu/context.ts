/** The context of a CPU's lowering: the nest's form, the choices made for it, and the threads' scratch memory. */
import type { NestForm } from '../../ir/flat-nest.ts';
import { advance } from '../../ir/ints.ts';
import type { Int, Pointer, Vector } from '../../ir/program.ts';
import type { Call } from '../../schedule/cpu/call.ts';
import type { Strategy } from '../../schedule/cpu/strategy.ts';
import { Context } from '../context.ts';

export class CpuContext extends Context<Call> {
  readonly nest: NestForm;
  readonly strategy: Strategy;
  /** The parameters that change from run to run, by scalar and by operand. */
  readonly scalarParameters = new Map<number, number>();
  readonly baseParameters = new Map<number, number>();

  constructor(nest: NestForm, strategy: Strategy) {
    super(nest.precision);
    this.nest = nest;
    this.strategy = strategy;
  }

  /** Operand `i` is in buffer `i`, and scratch memory comes after them. */
  get scratchBuffer(): number {
    return this.nest.operands.length;
  }

  scalar(slot: number): Vector {
    const name = `scalar ${slot}`;
    const filledInLater = (): number => NaN;
    this.scalarParameters.set(slot, this.declare(name, this.nest.precision, filledInLater));
    return this.real(name, filledInLater);
  }

  /** Where an operand starts in its buffer. `read` leaves out the view's offset, which is added for each run. */
  base(operand: number, read: (call: Call) => number): Int {
    this.baseParameters.set(operand, this.declare(`operand ${operand}`, 'int', read));
    return this.int(`operand ${operand}`, read);
  }

  /** A place in this thread's scratch memory. */
  scratch(name: string, offset: (call: Call) => number): Pointer {
    const start = this.int(name, (call) => call.thread * call.scratch.words + offset(call));
    return advance({ kind: 'buffer', buffer: this.scratchBuffer }, start);
  }
}
