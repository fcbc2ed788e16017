/**
 * The inner kernel: runs one block of the reduced loops for a tile of cells, with their states in registers.
 *
 * It takes a site, the tile's slot, then these ints: whether this is the reduction's first block, whether to
 * finish the cells from registers, how many lanes of the last column are real,  and each reduced loop's extent.
 * Accumulators start at the identity and are merged into the slot afterwards, so long sums are blocked. The slot
 * is read only after the first block, and a user's array is never read or written past its real lanes.
 */
import type { Expr, Fold } from '../../body/graph.ts';
import { range } from '../../nest/lists.ts';
import { isResident, usesLoop } from '../../ir/flat-nest.ts';
import { LINE_BYTES } from '../../schedule/cpu/memories.ts';
import { iterationOf, type Iteration } from '../../schedule/cpu/steps.ts';
import { columnWidth, lanesAreCells } from '../../schedule/cpu/strategy.ts';
import { wordBytes } from '../../schedule/cpu/tiling-model.ts';
import { counterOf, operandOf } from '../../schedule/variation.ts';
import type { CpuContext } from './context.ts';
import { GraphEmitter } from '../emit-graph.ts';
import { type Cell, finishCells, type Finishing } from './finish.ts';
import { advance, all, below, equal, minus, over, plus, times } from '../../ir/ints.ts';
import { lanesBelow } from './lanes.ts';
import type { Int, Pointer, Procedure, Variable, Vector, VectorType } from '../../ir/program.ts';
import { foldLanes } from './shuffles.ts';
import { States, type Words } from './accumulators.ts';
import { counterVector, shifted, type Site, type Track, type Tracks } from './induction.ts';

/** The whole register tile, or a piece that helps to cover a ragged edge. */
export interface Piece {
  readonly rows: number;
  readonly columns: number;
  /** Whether its last column may have lanes that lie outside a user's array. */
  readonly ragged: boolean;
  /** Whether it can finish its cells from registers. */
  readonly finishes: boolean;
}

export function tileProcedure(context: CpuContext, tracks: Tracks, piece: Piece): Procedure {
  const ints = range(3 + context.strategy.innerOrder.length).map(() => 'int' as const);
  const name = `tile${piece.rows}x${piece.columns}${piece.ragged ? 'ragged' : ''}`;
  return context.code.procedure(name, [...tracks.types, { buffer: context.scratchBuffer }, ...ints], (args) =>
    new TileWriter(context, tracks, piece, args).write(),
  );
}

class TileWriter {
  readonly #context: CpuContext;
  readonly #tracks: Tracks;
  readonly #piece: Piece;
  readonly #site: Site;
  readonly #slot: Pointer;
  readonly #isFirst: Int;
  readonly #finishNow: Int;
  readonly #lastLanes: Int;

  readonly #extents: readonly Int[];
  readonly #iteration: Iteration;
  readonly #cells: readonly Cell[];
  readonly #states: readonly States[];
  /** By output, cell and word. */
  readonly #accumulators: readonly Map<Cell, Variable<VectorType>[]>[];

  constructor(context: CpuContext, tracks: Tracks, piece: Piece, args: readonly Variable[]) {
    this.#context = context;
    this.#tracks = tracks;
    this.#piece = piece;
    this.#site = tracks.siteOf(args as Int[]);
    [this.#slot, this.#isFirst, this.#finishNow, this.#lastLanes, ...this.#extents] = args.slice(
      tracks.all.length,
    ) as [Pointer, ...Int[]];
    this.#iteration = iterationOf(context.nest);
    this.#cells = range(piece.rows).flatMap((row) =>
      range(piece.columns).map((column): Cell => [row, column]),
    );
    this.#states = context.nest.outputs.map((_, index) => new States(context, index));
    this.#accumulators = this.#iteration.steps.map(({ before }, index) => {
      const start = (): Variable<VectorType>[] =>
        before.map((_, word) => context.code.variable(this.#states[index].identity[word]));
      return new Map(this.#cells.map((cell) => [cell, start()]));
    });
  }

  write(): void {
    const { code, nest, strategy } = this.#context;
    this.#prefetchSlot();
    this.#reduce(0, this.#site);
    const inRegisters = range(nest.outputs.length).filter((index) => !isResident(nest.outputs[index]));
    const spills = inRegisters.flatMap((index) => this.#spills(index));

    code.when(strategy.innerOrder.length > 0 ? equal(this.#isFirst, 0) : 0, () => {
      for (const { states, at, words, count } of spills) {
        states
          .merge(states.load(at, count), words)
          .forEach((merged, word) => code.assign(words[word], merged));
      }
    });
    code.when(
      this.#piece.finishes ? this.#finishNow : 0,
      () => inRegisters.forEach((index) => this.#finish(index)),
      () => spills.forEach(({ states, at, words, count }) => states.store(at, words, count)),
    );
  }

  /** A slot that has waited out a whole layer of blocks is far away, and has this block's time to arrive in. */
  #prefetchSlot(): void {
    const { code, nest, strategy } = this.#context;
    const isWhole = this.#cells.length === strategy.rows * strategy.columns;
    if (!isWhole || !lanesAreCells(strategy) || nest.reduced.length === 0 || nest.outputs.some(isResident))
      return;
    const lineStarts = this.#cells.filter(
      ([, column]) => (column * strategy.lanes * wordBytes(nest)) % LINE_BYTES === 0,
    );
    code.when(equal(all(this.#isFirst, this.#finishNow), 0), () => {
      for (const index of range(nest.outputs.length)) {
        for (const cell of lineStarts)
          code.add({ kind: 'prefetch', at: this.#stateAt(index, this.#site, cell) });
      }
    });
  }

  /** Opens the reduced loops from `depth` inward. Tracks step from trip to trip, so the loops hold no multiplies. */
  #reduce(depth: number, outer: Site): void {
    const { code, strategy } = this.#context;
    if (depth === strategy.innerOrder.length) return this.#iterate(outer, undefined);
    const loop = strategy.innerOrder[depth];
    const step = loop === strategy.vectorLoop ? strategy.lanes : 1;
    const moving = this.#tracks.all.filter((track) => track.inBody && track.stride(loop) !== 0);
    const site = new Map(outer);
    for (const track of moving) site.set(track, code.variable(outer.get(track) as Int));

    const extent = this.#extents[depth];
    const whole = code.int(times(over(extent, step), step));
    code.loop(0, whole, step, () => {
      this.#reduce(depth + 1, site);
      for (const track of moving)
        code.assign(site.get(track) as Variable, shifted(track, site, times(step, track.stride(loop))));
    });
    // A reduced vector loop is the innermost, so its ragged end is one more iteration.
    if (step > 1) code.when(below(whole, extent), () => this.#iterate(site, code.int(minus(extent, whole))));
  }

  /** One iteration of every cell. With `count`, only that many lanes of a reduced vector loop are real. */
  #iterate(site: Site, count: Int | undefined): void {
    const { code, nest, strategy } = this.#context;
    const { steps, roots, variationOfLeaf } = this.#iteration;
    const emitter = new GraphEmitter(code, roots, this.#cells, {
      variation: (leaf) => variationOfLeaf(strategy, leaf),
      read: (leaf, cell, tripOf) => this.#read(leaf, site, cell, count, tripOf),
    });

    const real = count === undefined ? undefined : lanesBelow(this.#context, count);

    for (const cell of this.#cells) {
      for (const effect of nest.effects) emitter.value(effect, cell);
      steps.forEach(({ output, before, after }, index) => {
        if (!output.contribution) return;
        const states = this.#states[index];
        const values = after.map((word) => emitter.value(word, cell));
        if (isResident(output))
          return states.absorb(code.pointer(this.#stateAt(index, site, cell)), values, real);
        const accumulators = this.#accumulators[index].get(cell) as Variable<VectorType>[];
        const kept = real ? states.choose(real, values, accumulators) : values;
        accumulators.forEach(
          (accumulator, word) => after[word] !== before[word] && code.assign(accumulator, kept[word]),
        );
      });
    }
  }

  #read(leaf: Expr, site: Site, cell: Cell, count: Int | undefined, tripOf: (fold: Fold) => Int): Vector {
    const { code, nest, strategy } = this.#context;
    if (leaf.kind === 'scalar') return this.#context.scalar(leaf.slot);
    if (leaf.kind === 'position') return this.#count(counterOf(nest, 'body', leaf.loop), site, cell);
    if (leaf.kind === 'input') {
      const operand = operandOf(nest, 'body', leaf);
      const start = this.#valueAt(this.#tracks.operands[operand], site, cell) as Pointer;
      const from = advance(start, this.#tracks.rowOffset(operand, leaf, tripOf));
      if (strategy.lanes === 1 || !usesLoop(nest.operands[operand], strategy.vectorLoop))
        return code.vector({ kind: 'broadcast', from });
      const isRagged = this.#piece.ragged && cell[1] === this.#piece.columns - 1;
      return code.vector({
        kind: 'load',
        from,
        count: strategy.packs[operand] ? undefined : isRagged ? this.#lastLanes : count,
      });
    }
    const { steps } = this.#iteration;
    const index = steps.findIndex(({ before, position }) => leaf === position || before.includes(leaf));
    if (leaf === steps[index].position)
      return this.#count(counterOf(nest, 'reducer', steps[index].output.source), site, cell);
    return (this.#accumulators[index].get(cell) as Variable<VectorType>[])[steps[index].before.indexOf(leaf)];
  }

  #count(counter: number, site: Site, cell: Cell): Vector {
    const track = this.#tracks.counters[counter];
    return counterVector(
      this.#context,
      counter,
      this.#valueAt(track, site, cell) as Int,
      track.stride(this.#context.strategy.vectorLoop),
    );
  }

  /** The vectors that go to an output's part of the slot, where lanes are always cells. */
  #spills(index: number): { states: States; at: Pointer; words: Variable<VectorType>[]; count?: number }[] {
    const { code, strategy } = this.#context;
    const states = this.#states[index];
    const accumulatorsOf = (cell: Cell): Variable<VectorType>[] =>
      this.#accumulators[index].get(cell) as Variable<VectorType>[];
    const at = (cell: Cell): Pointer => this.#stateAt(index, this.#site, cell);
    if (lanesAreCells(strategy))
      return this.#cells.map((cell) => ({ states, at: at(cell), words: accumulatorsOf(cell) }));

    return this.#cells
      .filter(([, column]) => column % strategy.lanes === 0)
      .map((first) => {
        const group = this.#cells
          .filter(([row, column]) => row === first[0] && column >= first[1])
          .slice(0, strategy.lanes);
        const folded = foldLanes(code, strategy.lanes, group.map(accumulatorsOf), (a: Words, b: Words) =>
          states.merge(a, b),
        );
        // The row's later pieces, if it has any, keep their states in the lanes beyond.
        const count =
          this.#piece.columns < strategy.columns && group.length < strategy.lanes ? group.length : undefined;
        return { states, at: at(first), words: folded.map((word) => code.variable(word)), count };
      });
  }

  #finish(index: number): void {
    const { nest, strategy } = this.#context;
    const finishing: Finishing = {
      site: this.#site,
      cells: this.#cells,
      loop: strategy.columnLoop,
      rank: 0,
      countIn: (column) =>
        strategy.lanes > 1 && column === this.#piece.columns - 1 ? this.#lastLanes : undefined,
      stateOf: (cell) => this.#accumulators[index].get(cell) as Variable<VectorType>[],
    };
    finishCells(this.#context, this.#tracks, nest.outputs[index], (visit) => visit(finishing));
  }

  #stateAt(index: number, site: Site, cell: Cell): Pointer {
    return advance(this.#slot, this.#valueAt(this.#tracks.states[index], site, cell) as Int);
  }

  #valueAt(track: Track, site: Site, [row, column]: Cell): Int | Pointer {
    const { strategy } = this.#context;
    const rowOffset = row === 0 ? 0 : times(row, track.stride(strategy.rowLoop));
    const columnOffset =
      column === 0 ? 0 : times(column * columnWidth(strategy), track.stride(strategy.columnLoop));
    return shifted(track, site, plus(rowOffset, columnOffset));
  }
}
