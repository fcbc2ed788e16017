/**
 * Fetches the next block while this one is computed.
 *
 * Hardware prefetchers follow a few long runs, and a block of a tensor is many short ones. So before a block is
 * swept, the address of every cache line of the next is noted in a list, and each trip of the inner loop
 * prefetches the next entry or two. The wait for memory then hides behind the arithmetic, whatever the strides.
 */
import { bytesPerElement, realType } from '../nest/dtype.ts';
import { LOOKAHEAD_ENTRIES } from '../schedule/call.ts';
import { stepOf } from '../schedule/strategy.ts';
import { coalesce } from './coalesce.ts';
import type { Context } from './context.ts';
import { advance, atMost, below, least, minus, over, overRoundingUp, plus, times } from './ints.ts';
import type { Int, Pointer, Variable } from './program.ts';
import { type Block, leadOf, sourceTrack, spanOf } from './tracks.ts';

const LINE_BYTES = 64;
const ADDRESS_BYTES = 8;

/** The scratch elements that one entry of the list takes. */
function entryWidth({ nest }: Context): number {
  return ADDRESS_BYTES / bytesPerElement(realType(nest.precision));
}

function entryAt(context: Context, entry: Int): Pointer {
  return advance(
    context.scratch('lookahead', (call) => call.scratch.lookahead),
    times(entry, entryWidth(context)),
  );
}

/** The entries that one register tile goes through, for a block of these extents. */
export function entriesPerTile({ strategy }: Context, extents: readonly Int[]): Int {
  return times(
    strategy.lookahead,
    ...strategy.innerOrder.map((loop) => overRoundingUp(extents[loop], stepOf(strategy, loop))),
  );
}

/** Writes the list. What does not fit is left out. */
export class LookaheadList {
  readonly length: Variable;
  readonly #context: Context;

  constructor(context: Context) {
    this.#context = context;
    this.length = context.code.variable('int', 0);
  }

  noteOperand(index: number, block: Block): void {
    const context = this.#context;
    const { code } = context;
    const { axes, type } = context.nest.operands[index];
    const run = axes.findIndex((axis) => axis.contiguous);
    if (run < 0) return;

    const source = sourceTrack(context, index);
    const dimensions = axes.map((axis, i) => ({
      span: code.int(spanOf(axis, block.extents)),
      strides: [source.rowStride(i)],
    }));
    const outer = dimensions.filter((_, i) => i !== run).reverse();
    const { length, spans } = coalesce(code, dimensions[run], outer);
    const leads = axes.map((axis, i) => times(leadOf(axis, block.extents), source.rowStride(i)));
    code.nested(
      outer.map(({ strides: [stride] }, i) => ({ span: spans[i], stride })).reverse(),
      advance(source.start(block) as Pointer, minus(0, plus(...leads))),
      ({ span, stride }, from, next) =>
        code.loop(0, span, 1, (at) => next(code.pointer(advance(from, times(at, stride))))),
      (from) => this.noteRun(from, length, bytesPerElement(type)),
    );
  }

  noteRun(from: Pointer, length: Int, elementBytes: number): void {
    const { code } = this.#context;
    const line = LINE_BYTES / elementBytes;
    // A run may straddle one line more than it fills.
    const lines = code.int(
      least(plus(over(plus(length, line - 2), line), 1), minus(LOOKAHEAD_ENTRIES, this.length)),
    );
    code.loop(0, lines, 1, (at) => this.#note(at, advance(from, least(times(at, line), minus(length, 1)))));
    code.assign(this.length, plus(this.length, lines));
  }

  /** Pads the list with a line that is in cache anyway, so that a tile which starts on it can finish. */
  close(entriesPerTile: Int): void {
    const { code } = this.#context;
    const idle = entryAt(this.#context, 0);
    code.when(below(0, this.length), () => {
      const padding = code.int(least(minus(entriesPerTile, 1), minus(LOOKAHEAD_ENTRIES, this.length)));
      code.loop(0, padding, 1, (at) => this.#note(at, idle));
      code.assign(this.length, plus(this.length, padding));
    });
  }

  #note(offset: Int, address: Pointer): void {
    this.#context.code.add({
      kind: 'note',
      entry: entryAt(this.#context, plus(this.length, offset)),
      address,
    });
  }
}

/** The ints that tell a register tile what to prefetch: its first entry, and how many it moves on with each trip. */
export function lookaheadArguments({ strategy }: Context): number {
  return strategy.lookahead > 0 ? 2 : 0;
}

/** Returns a function that gives each register tile its stretch of the list. Once that runs out, tiles stay on one entry. */
export function entryDealer(context: Context, length: Int, extents: readonly Int[]): () => Int[] {
  const { code, strategy } = context;
  if (strategy.lookahead === 0) return () => [];
  const next = code.variable('int', 0);
  const needed = code.int(entriesPerTile(context, extents));
  return () => {
    const isLeft = code.int(atMost(plus(next, needed), length));
    const first = code.int(times(next, isLeft));
    code.assign(next, plus(next, times(needed, isLeft)));
    return [first, times(isLeft, strategy.lookahead * entryWidth(context))];
  };
}

/** Returns a function that writes one trip's prefetches. */
export function prefetcher(context: Context, [first, step]: readonly Int[]): () => void {
  const { code, strategy } = context;
  if (strategy.lookahead === 0) return () => {};
  const cursor = code.variable('pointer', entryAt(context, first));
  return () => {
    for (let i = 0; i < strategy.lookahead; i++)
      code.add({ kind: 'prefetch', entry: advance(cursor, i * entryWidth(context)) });
    code.assign(cursor, advance(cursor, step));
  };
}
