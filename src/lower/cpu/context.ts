/** The context of a CPU's lowering: the nest's form, the choices made for it, and the threads' scratch memory. */
import type { NestForm, OperandForm } from '../../ir/flat-nest.ts';
import { advance } from '../../ir/ints.ts';
import { bufferOf, type Int, type NumberType, type Pointer, type Vector } from '../../ir/program.ts';
import { rankingLayout } from '../../schedule/cpu/ranking-layout.ts';
import { type RowSums, rowSumsOf } from '../../schedule/cpu/row-sums.ts';
import { type Iteration, iterationOf } from '../../schedule/cpu/steps.ts';
import type { Strategy } from '../../schedule/cpu/strategy.ts';
import { Context } from '../context.ts';
import { type InductionVariables, inductionVariables } from './induction.ts';
import { declaration, type ParameterName, type ScheduledCall, type Which } from './parameters.ts';
import { Networks } from './states/networks.ts';
import { Pools } from './states/pools.ts';
import { SortedLists } from './states/sorted-lists.ts';
import { States } from './states/states.ts';

const RANKINGS = { 'sorted lists': SortedLists, network: Networks, pool: Pools };

/** Which phase of a fused nest a context is for. */
interface PhaseOf {
  readonly whole: NestForm;
  /** The place of its call in a list that starts with the whole nest's. */
  readonly place: number;
  readonly sibling: CpuContext | undefined;
}

export class CpuContext extends Context<readonly ScheduledCall[]> {
  readonly nest: NestForm;
  readonly strategy: Strategy;
  readonly variables: InductionVariables;
  readonly iteration: Iteration;
  /** Present if the body's sums are vectorised along their rows. */
  readonly rowSums: RowSums | undefined;
  /** Operand `i` of the whole nest is in buffer `i`. These come next: reals, and then positions if any reducer has them. */
  readonly scratchBuffers: readonly { readonly buffer: number; readonly type: NumberType }[];
  /** One for each output. */
  readonly states: readonly States[];
  readonly #whole: NestForm;
  readonly #place: number;

  constructor(nest: NestForm, strategy: Strategy, phase?: PhaseOf) {
    super(nest.precision, phase?.sibling);
    this.#whole = phase?.whole ?? nest;
    this.#place = phase?.place ?? 0;
    this.nest = nest;
    this.strategy = strategy;
    this.variables = inductionVariables(nest, strategy);
    this.iteration = iterationOf(nest);
    this.rowSums = strategy.sumsAlongRows ? rowSumsOf(nest, this.iteration.roots, strategy.lanes) : undefined;
    const hasPositions = nest.outputs.some(({ reducer }) => reducer.types.includes('i32'));
    const types: NumberType[] = hasPositions ? [nest.precision, 'i32'] : [nest.precision];
    this.scratchBuffers = types.map((type, i) => ({ buffer: this.#whole.operands.length + i, type }));
    this.states = nest.outputs.map((output, i) => {
      const ranked = rankingLayout(output, strategy);
      return new (ranked ? RANKINGS[ranked.kind] : States)(this, i);
    });
  }

  parameter<Name extends ParameterName>(name: Name, ...which: Which<Name>): Int {
    return this.int(...declaration(this.#place, name, which));
  }

  realParameter<Name extends ParameterName>(name: Name, ...which: Which<Name>): Vector {
    return this.real(...declaration(this.#place, name, which));
  }

  scalar(index: number): Vector {
    return this.real(...declaration(0, 'scalar', [index]));
  }

  bufferFor(operand: number): number {
    const { key, computed } = this.nest.operands[operand];
    if (computed !== undefined) return this.scratchBuffers[0].buffer;
    return this.#whole.operands.findIndex((other) => other.key === key);
  }

  /** Where in its buffer an operand is at the first iteration of the call's box. */
  originOf(operand: number): Int {
    return this.int(...declaration(0, 'arrayOrigin', [this.bufferFor(operand)]));
  }

  /** The lowest or the highest element that the call may read, of the user's array that a pointer points into. */
  endOfArrayAt(pointer: Pointer, end: 'lowest' | 'highest'): Pointer {
    const buffer = bufferOf(pointer);
    const [origin, offset] = (['arrayOrigin', end] as const).map((name) =>
      this.int(...declaration(0, name, [buffer])),
    );
    return this.code.once(`${end} ${buffer}`, advance({ kind: 'buffer', buffer }, origin, offset));
  }

  /** The user's array that a pointer points into, if it does. */
  arrayAt(pointer: Pointer): OperandForm | undefined {
    return this.#whole.operands[bufferOf(pointer)];
  }

  /** A place in one of the scratch buffers; by default, among the reals. */
  scratch(offset: Int, which = 0): Pointer {
    return advance({ kind: 'buffer', buffer: this.scratchBuffers[which].buffer }, offset);
  }
}
