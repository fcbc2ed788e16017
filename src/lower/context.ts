/** What every pass of the lowering shares: the code being written, the choices made, and the parameters. */
import type { Expr } from '../body/graph.ts';
import type { Call } from '../schedule/cpu/call.ts';
import type { NestForm } from '../ir/flat-nest.ts';
import type { Strategy } from '../schedule/cpu/strategy.ts';
import { Builder } from '../ir/builder.ts';
import { applyGraph } from './emit-graph.ts';
import { advance } from '../ir/ints.ts';
import type { Int, Pointer, Vector } from '../ir/program.ts';

export type ParameterReader = (call: Call) => number;

export class Context {
  readonly code = new Builder();
  readonly nest: NestForm;
  readonly strategy: Strategy;
  /** How to compute each parameter. A pass declares a parameter where it uses it, so the two cannot drift apart. */
  readonly readers: ParameterReader[] = [];
  /** The parameters that change from run to run, by scalar slot and by operand. */
  readonly scalarParameters = new Map<number, number>();
  readonly baseParameters = new Map<number, number>();
  readonly #names: string[] = [];

  constructor(nest: NestForm, strategy: Strategy) {
    this.nest = nest;
    this.strategy = strategy;
  }

  /** Operand `i` is in buffer `i`, and scratch memory comes after them. */
  get scratchBuffer(): number {
    return this.nest.operands.length;
  }

  int(name: string, read: ParameterReader): Int {
    return this.code.once(name, 'int', { kind: 'intParameter', index: this.#declare(name, read) });
  }

  real(name: string, read: ParameterReader): Vector {
    return this.code.once(name, 'vector', { kind: 'realParameter', index: this.#declare(name, read) });
  }

  scalar(slot: number): Vector {
    this.scalarParameters.set(
      slot,
      this.#declare(`scalar ${slot}`, () => NaN),
    );
    return this.real(`scalar ${slot}`, () => NaN);
  }

  /** Where an operand starts in its buffer. `read` leaves out the view's offset, which is added for each run. */
  base(operand: number, read: ParameterReader): Int {
    this.baseParameters.set(operand, this.#declare(`operand ${operand}`, read));
    return this.int(`operand ${operand}`, read);
  }

  /** A place in this thread's scratch memory. */
  scratch(name: string, offset: ParameterReader): Pointer {
    const start = this.int(name, (call) => call.thread * call.scratch.words + offset(call));
    return advance({ kind: 'buffer', buffer: this.scratchBuffer }, start);
  }

  /** Emits the graph that `build` makes from some lists of vectors. */
  compute(states: readonly (readonly Vector[])[], build: (...states: Expr[][]) => readonly Expr[]): Vector[] {
    return applyGraph(this.code, (slot) => this.scalar(slot), states, build);
  }

  #declare(name: string, read: ParameterReader): number {
    if (!this.#names.includes(name)) {
      this.#names.push(name);
      this.readers.push(read);
    }
    return this.#names.indexOf(name);
  }
}
