/**
 * The micro-kernel: runs one block of the reduced loops for a tile of cells, with their states in registers.
 *
 * The registers start at the identity and are merged into the tile's accumulator afterwards, so long sums are blocked.
 * The accumulator is read only after the first block, and a user's array is never written past its real lanes.
 */
import type { ArgumentTypes, Callee } from '../../ir/builder.ts';
import { type FlatLoop, isBinLoop, isResident, usesLoop } from '../../ir/flat-nest.ts';
import { below, equal, minus, over, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import { lanesAreCells, type RegisterTile, stepOf } from '../../schedule/cpu/strategy.ts';
import { type AccumulatorPointer, past } from './accumulators.ts';
import { lanesThatRun } from './conditions.ts';
import type { CpuContext } from './context.ts';
import { type Cell, type Cursor, cursorTypes, intAt } from './cursor.ts';
import { moved, type Moves, movesTo, reductionStrideOf, stepThrough } from './cursor.ts';
import { finishCells, finishesInRegisters } from './finish.ts';
import { prefetchDestinations, prefetchInputs } from './prefetch.ts';
import { foldLanes } from './shuffles.ts';
import type { Words } from './states/states.ts';
import { newRegisters, type Registers, stepTile } from './tile-step.ts';
import { transposedReader } from './transposed.ts';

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
  /** Whether it tests the nest's conditions. */
  readonly masked: boolean;
}

export type MicroKernels = (shape: TileShape) => Callee<MicroKernelArguments>;

export function reductionTypes(context: CpuContext): ArgumentTypes<TileReduction> {
  const depths = context.strategy.innerOrder.map(() => 'int' as const);
  return { ...cursorTypes(context), accumulator: context.scratchBuffers, isFirst: 'int', depths };
}

/** Whether a last vector's spare lanes would lie outside a user's array, so that it needs a kernel of its own. */
export function hasRaggedKernels({ nest, strategy, variables }: CpuContext): boolean {
  const inPlace = nest.operands.filter(
    ({ role }, i) => role === 'body' && variables.operands[i].kind === 'array',
  );
  const loadsVectors = inPlace.some((operand) => usesLoop(operand, strategy.vectorLoop));
  return strategy.lanes > 1 && lanesAreCells(strategy) && loadsVectors;
}

/** Writes each kernel when it is first asked for. */
export function microKernels(context: CpuContext): MicroKernels {
  const { code, strategy } = context;
  const types = { ...reductionTypes(context), finishNow: 'int', lastLanes: 'int' } as const;
  const written: Record<string, Callee<MicroKernelArguments>> = {};
  return (shape) => {
    const { rows, columns, ragged } = shape;
    const name = `${isWhole(strategy, shape) ? 'micro' : 'edge'}Kernel${rows}x${columns}${ragged ? 'ragged' : ''}`;
    const write = (args: MicroKernelArguments): void => writeKernel(context, shape, args);
    return (written[name] ??= code.procedure(name, types, write, isWhole(strategy, shape) && !ragged));
  };
}

function isWhole(tile: RegisterTile, { rows, columns, masked }: TileShape): boolean {
  return rows === tile.rows && columns === tile.columns && !masked;
}

/** Registers on their way to one cell's place in the accumulator. With `count`, only that many lanes go. */
interface Spill {
  readonly output: number;
  readonly cell: Cell;
  readonly words: Registers;
  readonly count?: number;
}

/** One trip of the innermost loop. */
interface Trip {
  /** How far apart the copies of an unrolled loop are. */
  readonly spacing?: Int;
  /** How many positions of the jammed loop it takes. */
  readonly jam?: number;
  /** How many lanes of a reduced vector loop are real; by default, all. */
  readonly count?: Int;
}

function writeKernel(context: CpuContext, shape: TileShape, args: MicroKernelArguments): void {
  const { code, nest, strategy, states, iteration } = context;
  const { lanes, vectorLoop, innerOrder } = strategy;
  const { accumulator, isFirst, finishNow, lastLanes } = args;
  const { steps } = iteration;
  const [rows, columns] = [range(shape.rows * strategy.unroll), range(shape.columns)];
  const unrolled = rows.flatMap((row) => columns.map((column): Cell => [row, column]));
  const cells = unrolled.filter(([row]) => row < shape.rows);
  const inRegisters = range(steps.length).filter((output) => !isResident(nest.outputs[output]));

  // Conditions on the cells alone hold or fail for a whole reduction, so it can run unmasked and be thrown away.
  const masksOnce =
    shape.masked &&
    lanes > 1 &&
    inRegisters.length === steps.length &&
    nest.conditions.every(({ terms }) => terms.every(({ loop }) => nest.parallel.includes(loop)));

  // Along bins there is one iteration, and so one real lane.
  const usualCount: Int | undefined = isBinLoop(nest, vectorLoop) ? 1 : undefined;

  const registers = steps.map((_, output) => newRegisters(context, output, rows, columns));
  if (isWhole(strategy, shape)) prefetchDestinations(context, args, cells, stateAt);
  reduce(0, args, 1);
  inRegisters.forEach(endSteps);
  if (strategy.unroll > 1) inRegisters.forEach(mergeCopies);
  if (masksOnce) inRegisters.forEach(clearOutside);
  const spills = inRegisters.flatMap(spillsOf);
  code.when(innerOrder.length > 0 ? equal(isFirst, 0) : 0, () => spills.forEach(mergeEarlierBlocks));
  code.when(
    isWhole(strategy, shape) && finishesInRegisters(context) ? finishNow : 0,
    () => inRegisters.forEach(finish),
    () => spills.forEach(store),
  );

  /** Opens the reduced loops from `depth` inward. Each trip takes `jam` positions of the jammed loop. */
  function reduce(depth: number, outer: Cursor, jam: number): void {
    if (depth === innerOrder.length) return iterate(outer, cells, { jam });
    const loop = innerOrder[depth];
    if (isBinLoop(nest, loop)) return reduce(depth + 1, outer, jam);
    const isJammed = loop === strategy.jammedLoop;
    const step = loop === vectorLoop ? lanes : isJammed ? strategy.jam : 1;
    const [start, extent] =
      loop === strategy.unrolledLoop ? reduceInParts(outer, loop, step) : [outer, args.depths[depth]];
    const length = code.int(times(over(extent, step), step));
    const end = stepThrough(context, start, { loop, length, step }, (cursor) =>
      reduce(depth + 1, cursor, isJammed ? step : jam),
    );
    const rest = minus(extent, length);
    if (isJammed)
      stepThrough(context, end, { loop, length: code.int(rest), step: 1 }, (cursor) =>
        reduce(depth + 1, cursor, 1),
      );
    // A reduced vector loop is the innermost, so its ragged end is one more iteration.
    else if (step > 1)
      code.when(below(length, extent), () => iterate(end, cells, { jam, count: code.int(rest) }));
  }

  /**
   * Each copy of an unrolled loop takes an equal part of it, since a core reads several streams from memory faster than
   * one. Gives the start and the length of what is left.
   */
  function reduceInParts(outer: Cursor, loop: FlatLoop, step: number): [Cursor, Int] {
    const extent = args.depths[innerOrder.length - 1];
    const length = code.int(times(over(extent, stepOf(strategy, loop)), step));
    stepThrough(context, outer, { loop, length, step }, (cursor) =>
      iterate(cursor, unrolled, { spacing: length }),
    );
    const done = code.int(times(length, strategy.unroll));
    const rest = moved(context, outer, (variable) => times(done, reductionStrideOf(context, variable, loop)));
    return [rest, code.int(minus(extent, done))];
  }

  function iterate(
    cursor: Cursor,
    some: readonly Cell[],
    { spacing = 0, jam = 1, count = usualCount }: Trip,
  ): void {
    const { unrolledLoop, jammedLoop } = strategy;
    const movesIn = ([row, column]: Cell): Moves =>
      unrolledLoop === undefined
        ? movesTo(strategy, [row, column])
        : [...movesTo(strategy, [0, column]), [unrolledLoop, times(row, spacing)]];
    const countIn = ([, column]: Cell): Int | undefined =>
      shape.ragged && column === shape.columns - 1 ? lastLanes : count;
    if (isWhole(strategy, shape)) prefetchInputs(context, cursor, some, movesIn);
    const masked = shape.masked && !masksOnce;
    const transposed = transposedReader(context, cursor, { rows: shape.rows, jam });
    // A cell uses up what it has transposed before the next begins, unless the cells go through the body together.
    const groups =
      jam > 1 && !strategy.interleaved ? some.toSorted((a, b) => a[1] - b[1]).map((cell) => [cell]) : [some];
    for (const group of groups)
      for (const position of range(jam)) {
        const along: Moves = jammedLoop === undefined ? [] : [[jammedLoop, position]];
        stepTile(context, {
          cursor,
          cells: group,
          transposed,
          movesTo: (cell) => [...movesIn(cell), ...along],
          countIn,
          stateOf: registersOf,
          accumulator,
          count,
          masked,
        });
      }
  }

  function clearOutside(output: number): void {
    for (const cell of cells) {
      const words = registersOf(output, cell);
      const kept = states[output].choose(
        lanesThatRun(context, args, movesTo(strategy, cell)),
        words,
        states[output].identity,
      );
      words.forEach((register, word) => code.assign(register, kept[word]));
    }
  }

  function endSteps(output: number): void {
    const { inSteps } = nest.outputs[output].reducer;
    if (!inSteps) return;
    const ended = (words: Registers): Registers =>
      context.compute([words], inSteps.end).map((word) => code.variable(word));
    registers[output] = registers[output].map((row) => row.map(ended));
  }

  /** The copies of an unrolled loop have states of their own, which end in the first's. */
  function mergeCopies(output: number): void {
    const [first, ...others] = registers[output];
    first.forEach((words, column) => {
      const merged = others.reduce<Words>((total, row) => states[output].merge(total, row[column]), words);
      words.forEach((register, word) => code.assign(register, merged[word]));
    });
  }

  /** The vectors that go to an output's part of the accumulator, where lanes are always cells. */
  function spillsOf(output: number): Spill[] {
    if (lanesAreCells(strategy))
      return cells.map((cell) => ({ output, cell, words: registersOf(output, cell) }));
    const firsts = cells.filter(([, column]) => column % lanes === 0);
    return firsts.map(([row, column]) => {
      const group = registers[output][row].slice(column, column + lanes);
      const folded = foldLanes(code, lanes, group, (a, b) => states[output].merge(a, b));
      // The row's later edge kernels, if it has any, keep their states in the lanes beyond.
      const count = shape.columns < strategy.columns && group.length < lanes ? group.length : undefined;
      return { output, cell: [row, column], words: folded.map((word) => code.variable(word)), count };
    });
  }

  function mergeEarlierBlocks({ output, cell, words, count }: Spill): void {
    const merged = states[output].merge(states[output].load(stateAt(output, cell), count), words);
    words.forEach((register, word) => code.assign(register, merged[word]));
  }

  function store({ output, cell, words, count }: Spill): void {
    states[output].store(stateAt(output, cell), words, count);
  }

  function finish(output: number): void {
    const stateOf = (cell: Cell): Registers => registersOf(output, cell);
    const finishing = { cursor: args, cells, loop: strategy.columnLoop, rank: 0, lastLanes, stateOf };
    finishCells(context, nest.outputs[output], (inside) => inside(finishing));
  }

  function registersOf(output: number, [row, column]: Cell): Registers {
    return registers[output][row][column];
  }

  function stateAt(output: number, cell: Cell): AccumulatorPointer {
    return past(accumulator, intAt(context, args, 'states', output, movesTo(strategy, cell)));
  }
}
