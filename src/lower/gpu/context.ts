/** The context of one GPU kernel's lowering. Sizes are constants, except where they differ from chunk to chunk. */
import type { Expr } from '../../body/graph.ts';
import type { FlatLoop } from '../../ir/flat-nest.ts';
import { advance, least, minus, over, times } from '../../ir/ints.ts';
import type { Int, Pointer, ProgramBuffer, Vector } from '../../ir/program.ts';
import type { Chunk } from '../../schedule/chunk.ts';
import type { Stage } from '../../schedule/gpu/stage.ts';
import { Context } from '../context.ts';
import { withBits, withoutBits } from './legalise.ts';

/** One launch of a kernel, on one chunk. */
export interface GpuCall extends Chunk {
  readonly pass: number;
  readonly scalars: readonly number[];
}

/** A position along each loop. */
export type Positions = readonly Int[];

export class GpuContext extends Context<GpuCall> {
  readonly stage: Stage;
  readonly buffers: ProgramBuffer[] = [];

  constructor(stage: Stage) {
    super('f32');
    this.stage = stage;
  }

  scalar(index: number): Vector {
    return this.real(`scalar ${index}`, (call) => call.scalars[index]);
  }

  /** Of the two languages, only the one with workgroups can see a real's bits. */
  override legalise(roots: readonly Expr[]): Expr[] {
    return this.stage.limits.hasWorkgroups ? withBits(roots) : withoutBits(roots);
  }

  /** An element of a buffer, which joins the program when it is first used. */
  element(buffer: ProgramBuffer, ...offsets: readonly Int[]): Pointer {
    if (!this.buffers.some(({ name }) => name === buffer.name)) this.buffers.push(buffer);
    const index = this.buffers.findIndex(({ name }) => name === buffer.name);
    return advance({ kind: 'buffer', buffer: index }, ...offsets);
  }

  /** Where the chunk starts in the nest. */
  origin(loop: FlatLoop): Int {
    return this.#isCut(loop) ? this.int(`origin ${loop}`, (call) => call.origin[loop]) : 0;
  }

  /** The length along `loop` of the tile at `corner`, which is less at a ragged edge. */
  tileExtent(loop: FlatLoop, corner: Positions): Int {
    const { chunk, tile, reduced } = this.stage;
    // A kept loop runs over the whole of a last, short chunk. Only its real cells are copied out.
    const varies = this.#isCut(loop) && reduced.includes(loop);
    if (!varies && chunk[loop] % tile[loop] === 0) return tile[loop];
    const end = varies ? this.int(`extent ${loop}`, (call) => call.extents[loop]) : chunk[loop];
    return this.code.int(least(tile[loop], minus(end, corner[loop])));
  }

  /** The coordinates of the point with this number, in a row-major box. */
  unravel(number: Int, extents: readonly Int[]): Int[] {
    const slowest = extents.findIndex((extent) => extent !== 1);
    const coordinates = extents.map((): Int => 0);
    let rest = this.code.int(number);
    for (let axis = extents.length - 1; axis > slowest; axis--) {
      if (extents[axis] === 1) continue;
      const whole = rest;
      rest = this.code.int(over(whole, extents[axis]));
      coordinates[axis] = this.code.int(minus(whole, times(rest, extents[axis])));
    }
    return slowest < 0 ? coordinates : coordinates.with(slowest, rest);
  }

  /** The point with this number among those of a box along `loops`. It is at 0 along the other loops. */
  pointAt(number: Int, loops: readonly FlatLoop[], box: readonly Int[]): Positions {
    const coordinates = this.unravel(
      number,
      loops.map((loop) => box[loop]),
    );
    return box.map((_, loop) => coordinates[loops.indexOf(loop)] ?? 0);
  }

  #isCut(loop: FlatLoop): boolean {
    return this.stage.chunk[loop] < this.stage.nest.bounds[loop];
  }
}
