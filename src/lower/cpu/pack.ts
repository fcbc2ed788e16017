/**
 * Copies one block of an input into scratch memory. Packing converts the type, gathers strides and writes the
 * padding, so the register tile sees one layout and tests no bounds.
 */
import { realType } from '../../nest/dtype.ts';
import { range } from '../../nest/lists.ts';
import type { PackAxis, PackLayout } from '../../schedule/cpu/pack-layout.ts';
import { coalesce, type Dimension } from './coalesce.ts';
import type { CpuContext } from './context.ts';
import { copyRun, type Run, transposeRuns } from './copy-runs.ts';
import {
  advance,
  all,
  atMost,
  below,
  equal,
  greatest,
  least,
  minus,
  overRoundingUp,
  plus,
  some,
  times,
} from '../../ir/ints.ts';
import type { Int, Pointer, Procedure } from '../../ir/program.ts';
import {
  type Block,
  guardLimit,
  guardTrack,
  leadOf,
  packStart,
  packStride,
  panelPitch,
  sourceTrack,
  spanOf,
} from './induction.ts';

/** A point of the block, in the source and in the pack, with the source's position along each guarded axis. */
interface Cursor {
  readonly from: Pointer;
  readonly to: Pointer;
  readonly positions: readonly Int[];
}

/** Takes a block's origin and then its extents, as `blockOf` reads them. */
export function packProcedure(context: CpuContext, index: number, layout: PackLayout): Procedure {
  const loops = context.nest.parallel.length + context.nest.reduced.length;
  const types = range(2 * loops).map(() => 'int' as const);
  return context.code.procedure(`pack${index}`, types, (args) =>
    new Packer(context, index, layout, blockOf(args as Int[])).write(),
  );
}

export function blockOf(args: readonly Int[]): Block {
  return { origin: args.slice(0, args.length / 2), extents: args.slice(args.length / 2) };
}

class Packer {
  readonly #context: CpuContext;
  readonly #index: number;
  readonly #layout: PackLayout;
  readonly #block: Block;
  /** The operand's guarded axes. */
  readonly #guarded: readonly number[];
  /** The layout's last axis. */
  readonly #run: number;

  constructor(context: CpuContext, index: number, layout: PackLayout, block: Block) {
    const { axes } = context.nest.operands[index];
    this.#context = context;
    this.#index = index;
    this.#layout = layout;
    this.#block = block;
    this.#guarded = range(axes.length).filter((axis) => axes[axis].guarded);
    this.#run = layout.axes.length - 1;
  }

  write(): void {
    const { axes } = this.#layout;
    // The source is walked in its own order: it is the side that comes from far away.
    const place = (axis: number): number => axes[axis].moves.findIndex((move) => move !== 0);
    const outer = range(this.#run).sort((a, b) => place(a) - place(b));
    const spans = axes.map((_, axis) => this.#span(axis));
    const across = this.#transposedAxis();
    if (this.#guardsAlong(this.#run).length > 0) this.#copyAcrossEdges(outer, spans);
    else if (across !== undefined)
      this.#transpose(
        outer.filter((axis) => axis !== across),
        spans,
        across,
      );
    else this.#over(outer, spans, this.#start(), (cursor) => this.#copyPanels(cursor));
  }

  #transpose(outer: readonly number[], spans: Int[], across: number): void {
    const context = this.#context;
    const { code } = context;
    const joinable = this.#guarded.length > 0 ? [] : outer.toReversed();
    const { length, spans: left } = coalesce(
      code,
      this.#dimension(across),
      joinable.map((axis) => this.#dimension(axis)),
    );
    joinable.forEach((axis, i) => (spans[axis] = left[i]));
    spans[across] = length;
    this.#over(outer, spans, this.#start(), (cursor) =>
      code.when(
        all(atMost(context.strategy.lanes, length), this.#isInside(cursor)),
        () =>
          this.#eachPanel(cursor, (start, runs) =>
            transposeRuns(context, this.#runAt(start, 0, runs), length, this.#packStride(across)),
          ),
        () => this.#over([across], spans, cursor, (at) => this.#copyPanels(at)),
      ),
    );
  }

  /** For runs that are wholly inside the array or wholly outside. */
  #copyPanels(cursor: Cursor): void {
    const { code } = this.#context;
    const { panel } = this.#layout;
    const copy = (start: Cursor, count: Int) => (): void =>
      copyRun(this.#context, this.#runAt(start, 0, count));
    code.when(
      this.#isInside(cursor),
      () =>
        this.#eachPanel(cursor, (start, length) =>
          code.when(panel ? atMost(panel, length) : 0, copy(start, panel ?? 0), copy(start, length)),
        ),
      () => this.#eachPanel(cursor, (start, length) => this.#pad(start, length)),
    );
  }

  /** For runs that cross the array's edges. Where they do is worked out once for all the runs that it is the same for. */
  #copyAcrossEdges(outer: readonly number[], spans: readonly Int[]): void {
    const { code } = this.#context;
    const crossed = this.#guardsAlong(this.#run);
    const shifting = outer.filter((axis) => this.#guardsAlong(axis).some((guard) => crossed.includes(guard)));
    const rest = outer.filter((axis) => !shifting.includes(axis));
    this.#over(shifting, spans, this.#start(), (shifted) =>
      this.#eachPanel(shifted, (start, length) => {
        const [from, to] = this.#insidePart(start, length, crossed);
        const count = code.int(minus(to, from));
        this.#over(rest, spans, start, (cursor) => {
          const copies = code.int(all(below(0, count), this.#isInside(cursor, crossed)));
          code.when(some(below(count, length), equal(copies, 0)), () => this.#pad(cursor, length));
          code.when(copies, () => copyRun(this.#context, this.#runAt(cursor, from, count)));
        });
      }),
    );
  }

  /** The first step of a run that is inside the array, and the first after that which is not. */
  #insidePart({ positions }: Cursor, length: Int, guards: readonly number[]): [Int, Int] {
    let [from, to]: Int[] = [0, length];
    for (const guard of guards) {
      const move = this.#layout.axes[this.#run].moves[this.#guarded[guard]];
      const limit = guardLimit(this.#context, this.#index, this.#guarded[guard]);
      // Walking down an axis is walking up its mirror image.
      const position = move > 0 ? positions[guard] : minus(minus(limit, 1), positions[guard]);
      const stepsTo = (edge: Int): Int => overRoundingUp(greatest(minus(edge, position), 0), Math.abs(move));
      [from, to] = [greatest(from, stepsTo(0)), least(to, stepsTo(limit))];
    }
    return [this.#context.code.int(from), this.#context.code.int(to)];
  }

  #pad({ to }: Cursor, length: Int): void {
    const context = this.#context;
    const index = this.#index;
    const { code, strategy } = context;
    const pad = context.real(`pad ${index}`, (call) => call.nest.operands[index].pad);
    // A run has room for whole vectors, unless it is a panel of rows.
    const hasRoom = (this.#layout.panel ?? 0) % strategy.lanes === 0;
    code.loop(0, length, strategy.lanes, (at) =>
      code.store(advance(to, at), pad, hasRoom ? undefined : least(strategy.lanes, minus(length, at))),
    );
  }

  /** The guards whose positions change along one of the pack's axes. */
  #guardsAlong(axis: number): number[] {
    return range(this.#guarded.length).filter(
      (guard) => this.#layout.axes[axis].moves[this.#guarded[guard]] !== 0,
    );
  }

  #dimension(axis: number): Dimension {
    return {
      span: this.#span(axis),
      strides: [this.#sourceStride(this.#layout.axes[axis]), this.#packStride(axis)],
    };
  }

  /** The axis to read vectors along, when the run is not contiguous in the source but another axis is. */
  #transposedAxis(): number | undefined {
    const { nest, strategy } = this.#context;
    const { axes, panel } = this.#layout;
    const across = range(this.#run).find((axis) => this.#sourceStride(axes[axis]) === 1);
    if (across === undefined || strategy.lanes === 1 || (panel ?? 0) % strategy.lanes !== 0) return undefined;
    const crossesAGuard = this.#guardsAlong(across).length > 0;
    const isShort = (axes[across].row?.length ?? Infinity) < strategy.lanes;
    const isReal = nest.operands[this.#index].type === realType(nest.precision);
    return isReal && !crossesAGuard && !isShort ? across : undefined;
  }

  #start(): Cursor {
    const [context, index, block] = [this.#context, this.#index, this.#block];
    const origin = {
      from: sourceTrack(context, index).start(block) as Pointer,
      to: packStart(context, index),
      positions: this.#guarded.map((axis) => guardTrack(context, index, axis).start(block) as Int),
    };
    return this.#layout.axes.reduce(
      (cursor: Cursor, axis) => this.#moved(cursor, axis, minus(0, leadOf(axis, block.extents)), 0),
      origin,
    );
  }

  #over(
    axes: readonly number[],
    spans: readonly Int[],
    start: Cursor,
    inside: (cursor: Cursor) => void,
  ): void {
    const { code } = this.#context;
    const open = (axis: number, cursor: Cursor, next: (cursor: Cursor) => void): void =>
      code.loop(0, spans[axis], 1, (at) =>
        next(this.#moved(cursor, this.#layout.axes[axis], at, this.#packStride(axis))),
      );
    code.nested(axes, start, open, inside);
  }

  /** Visits each panel's part of a run, or the whole run when there are no panels. */
  #eachPanel(cursor: Cursor, visit: (cursor: Cursor, length: Int) => void): void {
    const { code } = this.#context;
    const { panel, axes } = this.#layout;
    const length = this.#span(this.#run);
    if (!panel) return visit(cursor, length);
    code.loop(0, length, panel, (at) => {
      const start = this.#moved(cursor, axes[this.#run], at, panelPitch(this.#context, this.#index, panel));
      visit(start, code.int(least(panel, minus(length, at))));
    });
  }

  #runAt(cursor: Cursor, skip: Int, length: Int): Run {
    const axis = this.#layout.axes[this.#run];
    const { from, to } = this.#moved(cursor, axis, skip, 1);
    return { from, to, stride: this.#sourceStride(axis), length };
  }

  #isInside({ positions }: Cursor, ignoring: readonly number[] = []): Int {
    const tests = this.#guarded.flatMap((axis, guard) =>
      ignoring.includes(guard)
        ? []
        : [
            atMost(0, positions[guard]),
            below(positions[guard], guardLimit(this.#context, this.#index, axis)),
          ],
    );
    return all(...tests);
  }

  #moved({ from, to, positions }: Cursor, axis: PackAxis, steps: Int, packedStride: Int): Cursor {
    const { code } = this.#context;
    return {
      from: code.pointer(advance(from, times(steps, this.#sourceStride(axis)))),
      to: code.pointer(advance(to, times(steps, packedStride))),
      positions: positions.map((position, guard) =>
        code.int(plus(position, times(steps, axis.moves[this.#guarded[guard]]))),
      ),
    };
  }

  #span(axis: number): Int {
    return this.#context.code.int(spanOf(this.#layout.axes[axis], this.#block.extents));
  }

  #sourceStride({ moves }: PackAxis): Int {
    const source = sourceTrack(this.#context, this.#index);
    return plus(...moves.map((move, axis) => (move === 0 ? 0 : times(move, source.rowStride(axis)))));
  }

  #packStride(axis: number): Int {
    return packStride(this.#context, this.#index, this.#layout, axis);
  }
}
