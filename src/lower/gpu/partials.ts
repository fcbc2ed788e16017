/**
 * The partial results, which stay on the device from pass to pass. Each word of each state has a plane of its own,
 * `[partial][cell]`, so that neighbouring invocations touch neighbouring words.
 *
 * Cells are numbered tile after tile, with no gaps at ragged edges. Along each kept loop in turn, the tiles before
 * this one hold its corner times a cross-section: the tile's extents so far, and the chunk's from there on.
 */
import { tuple } from '../../body/build.ts';
import type { FlatLoop } from '../../ir/flat-nest.ts';
import { minus, over, plus, times } from '../../ir/ints.ts';
import type { Int, Pointer, Variable, Vector, VectorType } from '../../ir/program.ts';
import { volume } from '../../nest/lists.ts';
import type { GpuContext, Positions } from './context.ts';
import type { TilePoint } from './operands.ts';

/** One cell's state for one output, in registers. */
export class RegisterState {
  readonly words: readonly Variable<VectorType>[];
  readonly #context: GpuContext;
  readonly #output: number;

  /** It starts as the state of no contributions. */
  constructor(context: GpuContext, output: number) {
    const { code, stage } = context;
    const { init, types } = stage.nest.outputs[output].reducer;
    this.words = init.map((value, word) =>
      code.variable(code.constant(value, types[word] === 'i32' ? 'i32' : 'f32')),
    );
    this.#context = context;
    this.#output = output;
  }

  step(parts: readonly Vector[], position: Vector): void {
    const { step } = this.#context.stage.nest.outputs[this.#output].reducer;
    this.#become(
      this.#context.compute([this.words, parts, [position]], (state, given, [at]) =>
        step(state, given.length > 1 ? tuple(given) : given[0], at),
      ),
    );
  }

  merge(other: readonly Vector[]): void {
    const { merge } = this.#context.stage.nest.outputs[this.#output].reducer;
    this.#become(this.#context.compute([this.words, other], merge));
  }

  load(place: Int): Vector[] {
    return this.#partial(place).map((from, word) =>
      this.#context.code.vector({ kind: 'load', from }, this.words[word].type),
    );
  }

  store(place: Int): void {
    this.#partial(place).forEach((to, word) => this.#context.code.store(to, this.words[word]));
  }

  /** The words change together, so one that takes another's old value must read it first. */
  #become(next: readonly Vector[]): void {
    const { code } = this.#context;
    const settled = next.map((value) =>
      this.words.some((word) => word === value) ? code.variable(value) : value,
    );
    this.words.forEach((word, i) => code.assign(word, settled[i]));
  }

  #partial(place: Int): Pointer[] {
    const { nest, chunk, kept, partials } = this.#context.stage;
    const planeLength = partials * volume(chunk, kept);
    const planes = nest.outputs.flatMap(({ reducer }, output) =>
      reducer.types.map((type) => ({ output, type })),
    );
    return planes
      .filter(({ output }) => output === this.#output)
      .map((plane) => {
        const alike = planes.filter(({ type }) => type === plane.type);
        const [name, type] =
          plane.type === 'i32'
            ? (['partialPositions', 'int32'] as const)
            : (['partials', 'float32'] as const);
        const buffer = { name, type, space: 'scratch', length: alike.length * planeLength } as const;
        return this.#context.element(buffer, alike.indexOf(plane) * planeLength, place);
      });
  }
}

/** Where one of a cell's partial results is in each plane. */
export function placeOf({ stage }: GpuContext, partial: Int, cell: Int): Int {
  return plus(times(partial, volume(stage.chunk, stage.kept)), cell);
}

/** The tile that a cell is in, and how many cells are numbered before that tile's. */
interface CellTile {
  readonly corner: Positions;
  readonly extents: Positions;
  readonly before: Int;
}

/** `indexAlong` says which tile to take along a loop, given the cells so far passed and those in each further step. */
export function findTile(
  context: GpuContext,
  indexAlong: (loop: FlatLoop, before: Int, cellsPerStep: Int) => Int,
): CellTile {
  const { code, stage } = context;
  const { chunk, kept, tile, tiles } = stage;
  const corner = chunk.map((): Int => 0);
  const extents: Int[] = [...chunk];
  let before: Int = 0;
  for (const loop of kept) {
    if (tiles[loop] === 1) continue;
    const section = code.int(times(...kept.map((other) => (other === loop ? 1 : extents[other]))));
    corner[loop] = code.int(times(indexAlong(loop, before, times(section, tile[loop])), tile[loop]));
    before = code.int(plus(before, times(corner[loop], section)));
    extents[loop] = context.tileExtent(loop, corner);
  }
  return { corner, extents, before };
}

export function numberOfCell({ stage }: GpuContext, { extents, before }: CellTile, offsets: Positions): Int {
  return plus(
    before,
    stage.kept.reduce((outer: Int, loop) => plus(times(outer, extents[loop]), offsets[loop]), 0),
  );
}

export function cellWithNumber(context: GpuContext, number: Int): TilePoint {
  const { corner, extents, before } = findTile(context, (_, passed, step) =>
    over(minus(number, passed), step),
  );
  return { corner, offsets: context.pointAt(minus(number, before), context.stage.kept, extents) };
}
