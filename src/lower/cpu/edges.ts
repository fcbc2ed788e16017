/**
 * Covers a ragged register tile with smaller ones. No iteration is repeated and none is invented, apart from
 * the spare lanes of a last vector, which never reach a result.
 */
import { range } from '../../nest/lists.ts';
import { columnWidth, lanesAreCells, loadsInPlace, pieceSizes } from '../../schedule/cpu/strategy.ts';
import type { CpuContext } from './context.ts';
import { finishesInRegisters } from './finish.ts';
import { atMost, least, minus, overRoundingUp } from '../../ir/ints.ts';
import type { Int, Pointer, Procedure } from '../../ir/program.ts';
import { tileProcedure } from './micro-kernel.ts';
import type { Tracks } from './induction.ts';

/** The inner kernels, each written when it is first asked for. */
export class Pieces {
  /** Whether a last vector's spare lanes would lie outside a user's array, so that it needs a kernel of its own. */
  readonly needCare: boolean;
  readonly finishInRegisters: boolean;
  readonly #context: CpuContext;
  readonly #tracks: Tracks;
  readonly #written = new Map<string, Procedure>();

  constructor(context: CpuContext, tracks: Tracks) {
    this.needCare = lanesAreCells(context.strategy) && loadsInPlace(context.nest, context.strategy);
    this.finishInRegisters = finishesInRegisters(context);
    this.#context = context;
    this.#tracks = tracks;
  }

  get(rows: number, columns: number, ragged: boolean): Procedure {
    const { strategy } = this.#context;
    const key = [rows, columns, ragged].join();
    if (!this.#written.has(key)) {
      const finishes = this.finishInRegisters && rows === strategy.rows && columns === strategy.columns;
      this.#written.set(key, tileProcedure(this.#context, this.#tracks, { rows, columns, ragged, finishes }));
    }
    return this.#written.get(key) as Procedure;
  }
}

/** Takes a site, the slot, whether this is the first block, the real rows and column positions, and the extents. */
export function edgeProcedure(context: CpuContext, tracks: Tracks, pieces: Pieces): Procedure {
  const { code, strategy } = context;
  const unit = columnWidth(strategy);
  const ints = range(3 + strategy.innerOrder.length).map(() => 'int' as const);

  /** Cuts `length` positions greedily into pieces of `sizes` units. */
  function cover(
    length: Int,
    sizes: readonly number[],
    width: number,
    visit: (at: Int, size: number) => void,
  ): void {
    if (sizes.length === 1) return visit(0, 1);
    const step = code.variable(0);
    code.loop(0, length, step, (at) => {
      const left = code.int(overRoundingUp(minus(length, at), width));
      const choose = ([size, ...smaller]: readonly number[]): void => {
        const take = (): void => {
          visit(at, size);
          code.assign(step, size * width);
        };
        code.when(smaller.length > 0 ? atMost(size, left) : 1, take, () => choose(smaller));
      };
      choose(sizes);
    });
  }

  return code.procedure('edge', [...tracks.types, { buffer: context.scratchBuffer }, ...ints], (args) => {
    const [slot, isFirst, height, width, ...extents] = args.slice(tracks.all.length) as [Pointer, ...Int[]];
    cover(height, pieceSizes(strategy.rows), 1, (row, rows) =>
      cover(width, pieceSizes(strategy.columns), unit, (column, columns) => {
        const site = tracks.moved(tracks.siteOf(args as Int[]), [
          [strategy.rowLoop, row],
          [strategy.columnLoop, column],
        ]);
        const lastLanes = least(unit, minus(minus(width, column), (columns - 1) * unit));
        code.call(
          pieces.get(rows, columns, pieces.needCare),
          ...site.values(),
          slot,
          isFirst,
          0,
          lastLanes,
          ...extents,
        );
      }),
    );
  });
}
