/**
 * The micro-kernel: runs one block of the reduced loops for a tile of cells, with their states in registers.
 *
 * The registers start at the identity and are merged into the tile's accumulator afterwards, so long sums are blocked.
 * The accumulator is read only after the first block, and a user's array is never touched past its real lanes.
 */
import type { Expr, Fold } from '../../body/graph.ts';
import type { ArgumentTypes, Callee } from '../../ir/builder.ts';
import { isResident, usesLoop } from '../../ir/flat-nest.ts';
import { advance, all, below, equal, minus, over, times } from '../../ir/ints.ts';
import type { Int, Variable, Vector, VectorType } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import { LINE_BYTES } from '../../schedule/cpu/memories.ts';
import { iterationOf, type Iteration } from '../../schedule/cpu/steps.ts';
import { lanesAreCells, loadsInPlace } from '../../schedule/cpu/strategy.ts';
import { wordBytes } from '../../schedule/tiling-problem.ts';
import { counterOf, operandOf } from '../../schedule/variation.ts';
import { GraphEmitter } from '../emit-graph.ts';
import { type AccumulatorPointer, held, past, States } from './accumulators.ts';
import type { CpuContext } from './context.ts';
import { type Cursor, cursorTypes, elementAt, intAt, rowOffset, stepThrough } from './cursor.ts';
import { type Cell, finishCells, finishesInRegisters, type Finishing, movesTo } from './finish.ts';
import { counterLanes, lanesBelow } from './lanes.ts';
import { foldLanes } from './shuffles.ts';

/** One block of a tile's reduction, from its first iteration. */
export interface TileReduction extends Cursor {
  readonly accumulator: AccumulatorPointer;
  /** Whether it is the first block, so that the accumulator holds nothing yet. */
  readonly isFirst: Int;
  /** Its extent along each reduced loop, outermost first. */
  readonly depths: readonly Int[];
}

interface MicroKernelArguments extends TileReduction {
  /** Whether to finish the cells from registers, if this kernel can. */
  readonly finishNow: Int;
  /** How many lanes of the last column are real. */
  readonly lastLanes: Int;
}

/** The whole register tile, or a smaller one for an edge kernel. */
interface TileShape {
  readonly rows: number;
  readonly columns: number;
  /** Whether its last column may have lanes that lie outside a user's array. */
  readonly ragged: boolean;
}

export type MicroKernels = (shape: TileShape) => Callee<MicroKernelArguments>;

export function reductionTypes(context: CpuContext): ArgumentTypes<TileReduction> {
  const depths = context.strategy.innerOrder.map(() => 'int' as const);
  return { ...cursorTypes(context), accumulator: context.scratchBuffers, isFirst: 'int', depths };
}

/** Whether a last vector's spare lanes would lie outside a user's array, so that it needs a kernel of its own. */
export function hasRaggedKernels({ nest, strategy }: CpuContext): boolean {
  return lanesAreCells(strategy) && loadsInPlace(nest, strategy);
}

/** Writes each kernel when it is first asked for. */
export function microKernels(context: CpuContext): MicroKernels {
  const { code, strategy } = context;
  const types = { ...reductionTypes(context), finishNow: 'int', lastLanes: 'int' } as const;
  const written: Record<string, Callee<MicroKernelArguments>> = {};
  return (shape) => {
    const { rows, columns, ragged } = shape;
    const isWhole = rows === strategy.rows && columns === strategy.columns;
    const name = `${isWhole ? 'micro' : 'edge'}Kernel${rows}x${columns}${ragged ? 'ragged' : ''}`;
    return (written[name] ??= code.procedure(name, types, (args: MicroKernelArguments) =>
      new MicroKernelWriter(context, shape, args).write(isWhole),
    ));
  };
}

/** The words of one state, in registers. */
type Registers = readonly Variable<VectorType>[];

/** Registers on their way to an accumulator. With `count`, only that many lanes go. */
interface Spill {
  readonly states: States;
  readonly at: AccumulatorPointer;
  readonly words: Registers;
  readonly count?: number;
}

class MicroKernelWriter {
  readonly #context: CpuContext;
  readonly #shape: TileShape;
  readonly #args: MicroKernelArguments;
  readonly #iteration: Iteration;
  readonly #cells: readonly Cell[];
  readonly #states: readonly States[];
  /** By output, row and column. */
  readonly #registers: readonly Registers[][][];

  constructor(context: CpuContext, shape: TileShape, args: MicroKernelArguments) {
    const [rows, columns] = [range(shape.rows), range(shape.columns)];
    this.#context = context;
    this.#shape = shape;
    this.#args = args;
    this.#iteration = iterationOf(context.nest);
    this.#cells = rows.flatMap((row) => columns.map((column): Cell => [row, column]));
    this.#states = context.nest.outputs.map((_, output) => new States(context, output));
    this.#registers = this.#iteration.steps.map(({ before }, output) => {
      const { identity } = this.#states[output];
      return rows.map(() =>
        columns.map(() => before.map((_, word) => context.code.variable(identity[word]))),
      );
    });
  }

  write(isWhole: boolean): void {
    const { code, nest, strategy } = this.#context;
    const { isFirst, finishNow } = this.#args;
    if (isWhole) this.#prefetchAccumulator();
    this.#reduce(0, this.#args);
    const inRegisters = range(nest.outputs.length).filter((output) => !isResident(nest.outputs[output]));
    const spills = inRegisters.flatMap((output) => this.#spills(output));

    code.when(strategy.innerOrder.length > 0 ? equal(isFirst, 0) : 0, () => {
      for (const { states, at, words, count } of spills) {
        const merged = states.merge(states.load(at, count), words);
        words.forEach((register, word) => code.assign(register, merged[word]));
      }
    });
    code.when(
      isWhole && finishesInRegisters(this.#context) ? finishNow : 0,
      () => inRegisters.forEach((output) => this.#finish(output)),
      () => spills.forEach(({ states, at, words, count }) => states.store(at, words, count)),
    );
  }

  /** An accumulator that has waited out a whole reduction block is far away, and has this call's time to arrive in. */
  #prefetchAccumulator(): void {
    const { code, nest, strategy } = this.#context;
    if (!lanesAreCells(strategy) || nest.reduced.length === 0 || nest.outputs.some(isResident)) return;
    const lineStarts = this.#cells.filter(
      ([, column]) => (column * strategy.lanes * wordBytes(nest)) % LINE_BYTES === 0,
    );
    code.when(equal(all(this.#args.isFirst, this.#args.finishNow), 0), () => {
      for (const output of range(nest.outputs.length)) {
        for (const cell of lineStarts) code.add({ kind: 'prefetch', at: this.#stateAt(output, cell)[0] });
      }
    });
  }

  /** Opens the reduced loops from `depth` inward. */
  #reduce(depth: number, outer: Cursor): void {
    const { code, strategy } = this.#context;
    if (depth === strategy.innerOrder.length) return this.#iterate(outer, undefined);
    const loop = strategy.innerOrder[depth];
    const step = loop === strategy.vectorLoop ? strategy.lanes : 1;
    const extent = this.#args.depths[depth];
    const length = code.int(times(over(extent, step), step));
    const end = stepThrough(this.#context, outer, { loop, length, step }, (at) =>
      this.#reduce(depth + 1, at),
    );
    // A reduced vector loop is the innermost, so its ragged end is one more iteration.
    if (step > 1) code.when(below(length, extent), () => this.#iterate(end, code.int(minus(extent, length))));
  }

  /** One iteration of every cell. With `count`, only that many lanes of a reduced vector loop are real. */
  #iterate(cursor: Cursor, count: Int | undefined): void {
    const { code, nest, strategy } = this.#context;
    const { steps, roots, variationOfLeaf } = this.#iteration;
    const emitter = new GraphEmitter(code, roots, this.#cells, {
      variation: (leaf) => variationOfLeaf(strategy, leaf),
      read: (leaf, cell, tripOf) => this.#read(leaf, cursor, cell, count, tripOf),
    });
    const real = count === undefined ? undefined : lanesBelow(code, count);

    for (const cell of this.#cells) {
      for (const effect of nest.effects) emitter.value(effect, cell);
      steps.forEach(({ output, before, after }, index) => {
        if (!output.contribution) return;
        const states = this.#states[index];
        const values = after.map((word) => emitter.value(word, cell));
        if (isResident(output))
          return states.absorb(held(code, this.#stateAt(index, cell, cursor)), values, real);
        const registers = this.#registersOf(index, cell);
        const kept = real ? states.choose(real, values, registers) : values;
        registers.forEach(
          (register, word) => after[word] !== before[word] && code.assign(register, kept[word]),
        );
      });
    }
  }

  #read(leaf: Expr, cursor: Cursor, cell: Cell, count: Int | undefined, tripOf: (fold: Fold) => Int): Vector {
    const context = this.#context;
    const { code, nest, strategy } = context;
    const moves = movesTo(strategy, cell);
    const counted = (counter: number): Vector =>
      counterLanes(context, counter, intAt(context, cursor, 'counters', counter, moves), strategy.vectorLoop);
    if (leaf.kind === 'scalar') return context.scalar(leaf.index);
    if (leaf.kind === 'position') return counted(counterOf(nest, 'body', leaf.loop));
    if (leaf.kind === 'input') {
      const operand = operandOf(nest, 'body', leaf);
      const from = advance(
        elementAt(context, cursor, operand, moves),
        rowOffset(context, operand, leaf, tripOf),
      );
      if (strategy.lanes === 1 || !usesLoop(nest.operands[operand], strategy.vectorLoop))
        return code.vector({ kind: 'broadcast', from });
      // A pack has room for whole vectors.
      if (strategy.packs[operand]) return code.vector({ kind: 'load', from });
      const isRagged = this.#shape.ragged && cell[1] === this.#shape.columns - 1;
      return code.vector({ kind: 'load', from, count: isRagged ? this.#args.lastLanes : count });
    }
    const { steps } = this.#iteration;
    const index = steps.findIndex(({ before, position }) => leaf === position || before.includes(leaf));
    const { output, before, position } = steps[index];
    if (leaf === position) return counted(counterOf(nest, 'reducer', output.source));
    return this.#registersOf(index, cell)[before.indexOf(leaf)];
  }

  /** The vectors that go to an output's part of the accumulator, where lanes are always cells. */
  #spills(output: number): Spill[] {
    const { code, strategy } = this.#context;
    const { lanes } = strategy;
    const states = this.#states[output];
    const spill = (cell: Cell, words: Registers): Spill => ({
      states,
      at: this.#stateAt(output, cell),
      words,
    });
    if (lanesAreCells(strategy))
      return this.#cells.map((cell) => spill(cell, this.#registersOf(output, cell)));

    const firsts = this.#cells.filter(([, column]) => column % lanes === 0);
    return firsts.map(([row, column]) => {
      const group = this.#registers[output][row].slice(column, column + lanes);
      const folded = foldLanes(code, lanes, group, (a, b) => states.merge(a, b));
      const words = folded.map((word) => code.variable(word));
      // The row's later edge kernels, if it has any, keep their states in the lanes beyond.
      const isShort = this.#shape.columns < strategy.columns && group.length < lanes;
      return { ...spill([row, column], words), count: isShort ? group.length : undefined };
    });
  }

  #finish(output: number): void {
    const { nest, strategy } = this.#context;
    const finishing: Finishing = {
      cursor: this.#args,
      cells: this.#cells,
      loop: strategy.columnLoop,
      rank: 0,
      lastLanes: this.#args.lastLanes,
      stateOf: (cell) => this.#registersOf(output, cell),
    };
    finishCells(this.#context, nest.outputs[output], (inside) => inside(finishing));
  }

  #registersOf(output: number, [row, column]: Cell): Registers {
    return this.#registers[output][row][column];
  }

  #stateAt(output: number, cell: Cell, cursor: Cursor = this.#args): AccumulatorPointer {
    const moves = movesTo(this.#context.strategy, cell);
    return past(this.#args.accumulator, intAt(this.#context, cursor, 'states', output, moves));
  }
}
