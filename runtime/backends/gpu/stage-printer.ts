/** The parts of a stage's kernels that are the same in both languages. */
import { reducerFor } from '../../../src/body/reducers.ts';
import { boundsOf, isPositional, type Reduction } from '../../../src/nest/nest.ts';
import { affine, type Code, linear, rowMajorTerms } from './code.ts';
import { type Point, printGraph } from './expression.ts';
import type { Upload } from './layout.ts';
import type { Schedule, Stage } from './schedule.ts';

/** For each loop, an index. */
export type Positions = readonly string[];

/** One output's partial result in one cell: a real, and for an arg reduction the index where it was found. */
export type Tally = readonly string[];

/**
 * The reducer table's own merges do not carry over: they hold positions as reals, and compensate long sums with
 * arithmetic that a shader compiler may cancel.
 */
const COMBINES: Partial<Record<Reduction['kind'], 'add' | 'mul' | 'min' | 'max'>> = {
  sum: 'add',
  product: 'mul',
  min: 'min',
  max: 'max',
};
/** Loses every tie. */
const NO_POSITION = String(2 ** 31 - 1);
/** Partial results are merged in runs of this many, and then the runs are. */
const MERGE_RUN = 64;

export class StagePrinter {
  readonly code: Code;
  readonly schedule: Schedule;
  readonly stage: Stage;

  constructor(code: Code, schedule: Schedule, stage: Stage) {
    this.code = code;
    this.schedule = schedule;
    this.stage = stage;
  }

  /** Positions with `indices` for `loops`, and otherwise those of `base`, or 0. */
  place(loops: readonly number[], indices: readonly string[], base?: Positions): Positions {
    return this.schedule.chunk.map((_, loop) => indices[loops.indexOf(loop)] ?? base?.[loop] ?? '0');
  }

  plus(a: string, b: string): string {
    return this.code.value(
      linear([
        [a, 1],
        [b, 1],
      ]),
      'at',
    );
  }

  /** The corner, in the chunk, of the tile with this number among the tiles of `loops`. */
  corner(number: string, loops: readonly number[], base?: Positions): Positions {
    const { tile, tiles } = this.stage;
    const indices = this.code.coordinates(
      number,
      loops.map((loop) => tiles[loop]),
      'tile',
    );
    return this.place(
      loops,
      indices.map((index, rank) => this.code.value(linear([[index, tile[loops[rank]]]]), 'corner')),
      base,
    );
  }

  /** The length along `loop` of the tile at `corner`, which is less at a ragged edge. */
  extent(loop: number, corner: Positions): string {
    const { chunk, bounds } = this.schedule;
    const size = this.stage.tile[loop];
    // A kept loop runs over the whole of a last, short chunk. Only its real cells are copied out.
    const varies = chunk[loop] < bounds[loop] && this.stage.reduced.includes(loop);
    if (!varies && chunk[loop] % size === 0) return String(size);
    const end = varies ? this.code.dialect.count(`extent${loop}`) : chunk[loop];
    return this.code.value(this.code.dialect.least(String(size), `${end} - ${corner[loop]}`), 'extent');
  }

  /** Runs `body` with the corner of each tile of the reduction that this pass gives to `part`. */
  forEachStep(part: string, keptCorner: Positions, body: (corner: Positions) => void): void {
    const { code } = this;
    const { reduced, tiles, parts, passes, stepsPerPass } = this.stage;
    const steps = reduced.reduce((count, loop) => count * tiles[loop], 1);
    const round = passes > 1 ? code.dialect.count('round') : '0';
    const run = (counter: string): void => {
      const step = code.value(
        linear([
          [round, stepsPerPass * parts],
          [counter, parts],
          [part, 1],
        ]),
        'step',
      );
      if (passes * stepsPerPass * parts > steps) code.line(`if (${step} >= ${steps}) { break; }`);
      body(this.corner(step, reduced, keptCorner));
    };
    code.loop(stepsPerPass, 'n', run);
  }

  /** Runs `body` at this invocation's points in a tile of the reduction. They count from the tile's corner. */
  forEachTerm(corner: Positions, lanes: Positions, body: (offsets: Positions) => void): void {
    const { reduced, tile, invocations } = this.stage;
    const ends = reduced.map((loop) => this.extent(loop, corner));
    const nest = (indices: readonly string[]): void => {
      if (indices.length === reduced.length) return body(this.place(reduced, indices));
      const loop = reduced[indices.length];
      const stride = {
        first: lanes[loop],
        step: invocations[loop],
        end: ends[indices.length],
        most: tile[loop],
      };
      this.code.strided(stride, 'k', (index) => nest([...indices, index]));
    };
    nest([]);
  }

  /** The iteration at `corner + offsets` in the chunk. */
  point(
    corner: Positions,
    offsets: Positions,
    read?: (upload: Upload, row: Positions) => string | undefined,
  ): Point {
    const { chunk, bounds, uploads } = this.schedule;
    const inChunk = (loop: number): string => this.plus(corner[loop], offsets[loop]);
    return {
      position: (loop) =>
        chunk[loop] < bounds[loop]
          ? this.plus(this.code.dialect.count(`origin${loop}`), inChunk(loop))
          : inChunk(loop),
      element: (input, row) => {
        const upload = uploads.find(({ from, index }) => from === 'input' && index === input) as Upload;
        return (
          read?.(upload, row) ??
          this.#load(upload, (loop) => (loop < chunk.length ? inChunk(loop) : row[loop - chunk.length]))
        );
      },
    };
  }

  #load({ bank, base, block }: Upload, position: (loop: number) => string): string {
    const terms = block.terms.map(({ loop, coefficient }) => [position(loop), coefficient] as const);
    return `${bank}[${this.code.value(linear(terms, base + block.constant), 'at')}]`;
  }

  identity(output: number): Tally {
    const { nest, body } = this.schedule;
    const value = this.code.dialect.real(reducerFor(nest, body, output).init[0]);
    return isPositional(nest.outputs[output].reduction) ? [value, NO_POSITION] : [value];
  }

  /** Variables that hold `start`. */
  accumulator(start: Tally): Tally {
    return start.map((text) => this.code.variable(text, 'total'));
  }

  /** Merges `next` into the variables of `total`. The result does not depend on which came first in the nest. */
  merge(output: number, total: Tally, next: Tally): void {
    const { code } = this;
    const { kind } = this.schedule.nest.outputs[output].reduction;
    const combine = COMBINES[kind];
    if (combine) return code.line(`${total[0]} = ${code.dialect.operations[combine](total[0], next[0])};`);
    const sign = kind === 'argmax' ? '-' : '';
    const wins = code.snapshot(
      `precedes(${sign}${next[0]}, ${next[1]}, ${sign}${total[0]}, ${total[1]})`,
      'wins',
    );
    total.forEach((name, slot) =>
      code.line(`${name} = ${code.dialect.operations.select(wins, next[slot], name)};`),
    );
  }

  /** Adds the iterations at `points` to `totals`, which has a partial result for each output and each point. */
  contribute(totals: readonly (readonly Tally[])[], points: readonly Point[]): void {
    const { nest, body } = this.schedule;
    const { outputs, reduced } = this.stage;
    const terms = rowMajorTerms(reduced, boundsOf(nest));
    const values = printGraph(
      this.code,
      outputs.map((output) => body.contributions[output]),
      points,
    );
    const rank = (point: Point): string =>
      this.code.value(
        linear(terms.map(({ loop, coefficient }) => [point.position(loop), coefficient])),
        'rank',
      );
    outputs.forEach((output, o) =>
      points.forEach((point, cell) => {
        const total = totals[o][cell];
        this.merge(output, total, total.length > 1 ? [values[o][cell], rank(point)] : [values[o][cell]]);
      }),
    );
  }

  /** The number of a cell among the chunk's, in row-major order. */
  cellNumber(positions: Positions): string {
    return this.code.value(affine(rowMajorTerms(this.stage.kept, this.schedule.chunk), positions), 'cell');
  }

  cellAt(number: string): Positions {
    const { kept } = this.stage;
    return this.place(
      kept,
      this.code.coordinates(
        number,
        kept.map((loop) => this.schedule.chunk[loop]),
        'at',
      ),
    );
  }

  /** A finished cell: a real, or the index from an arg reduction that has no `finish`. */
  finishedCell(output: number, cell: Positions, loadPartial: (number: string) => Tally): string {
    const { code } = this;
    const total = this.#mergePartials(output, loadPartial);
    const old = this.schedule.uploads.find(({ from, index }) => from === 'output' && index === output);
    if (old) this.merge(output, total, [code.value(this.#load(old, (loop) => cell[loop]))]);

    const finish = this.schedule.body.finishes[output];
    if (!finish) return total[total.length - 1];
    const argument = total.length > 1 ? code.dialect.indexToReal(total[1]) : total[0];
    return printGraph(code, [finish], [{ ...this.point(cell, this.place([], [])), argument }])[0][0];
  }

  #mergePartials(output: number, load: (number: string) => Tally): Tally {
    const { code } = this;
    const { partials } = this.stage;
    if (partials === 1) return this.accumulator(load('0'));
    const total = this.accumulator(this.identity(output));
    const runs = Math.ceil(partials / MERGE_RUN);
    code.strided({ first: '0', step: 1, end: String(runs), most: runs }, 'run', (run) => {
      const subtotal = this.accumulator(this.identity(output));
      code.strided({ first: run, step: runs, end: String(partials), most: partials }, 'partial', (number) =>
        this.merge(output, subtotal, load(number)),
      );
      this.merge(output, total, subtotal);
    });
    return total;
  }
}
