/**
 * Covers a ragged register tile with edge kernels: micro-kernels for smaller tiles. No iteration is repeated and none
 * is invented, apart from the spare lanes of a last vector, which never reach a result. Where a nest has
 * conditions, the edge kernels are those that test them, and so they also take the tiles on a boundary.
 */
import type { Builder, Callee } from '../../ir/builder.ts';
import { atMost, least, minus, overRoundingUp } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import { columnWidth, edgeKernelSizes } from '../../schedule/cpu/strategy.ts';
import type { CpuContext } from './context.ts';
import { distance, moved, type Moves } from './cursor.ts';
import type { TileCells } from './finish.ts';
import { hasRaggedKernels, type MicroKernels, reductionTypes, type TileReduction } from './micro-kernel.ts';

export function edgeProcedure(
  context: CpuContext,
  kernelFor: MicroKernels,
): Callee<TileCells & TileReduction> {
  const { code, nest, strategy } = context;
  const unit = columnWidth(strategy);
  const ragged = hasRaggedKernels(context);
  const masked = nest.conditions.length > 0;
  const types = { ...reductionTypes(context), height: 'int', width: 'int' } as const;

  // Otherwise a tile with all its rows is at an edge only if it lacks a column.
  const widthsFor = (rows: number): number[] =>
    edgeKernelSizes(strategy.columns).slice(rows === strategy.rows && !masked ? 1 : 0);
  const heights = edgeKernelSizes(strategy.rows).filter((rows) => widthsFor(rows).length > 0);

  return code.procedure('coverEdge', types, (tile: TileCells & TileReduction) =>
    cover(code, tile.height, heights, 1, (row, rows) =>
      cover(code, tile.width, widthsFor(rows), unit, (column, columns) => {
        const moves: Moves = [
          [strategy.rowLoop, row],
          [strategy.columnLoop, column],
        ];
        const corner = moved(context, tile, (variable) => distance(context, variable, moves));
        const lastLanes = least(unit, minus(minus(tile.width, column), (columns - 1) * unit));
        code.call(kernelFor({ rows, columns, ragged, masked }), {
          ...tile,
          ...corner,
          finishNow: 0,
          lastLanes,
        });
      }),
    ),
  );
}

/** Cuts `length` positions greedily into parts that are each one of `sizes` times `unit` long. One size makes one part. */
function cover(
  code: Builder,
  length: Int,
  sizes: readonly number[],
  unit: number,
  inside: (at: Int, size: number) => void,
): void {
  if (sizes.length <= 1) return sizes.forEach((size) => inside(0, size));
  const step = code.variable(0);
  code.loop(0, length, step, (at) => {
    const left = code.int(overRoundingUp(minus(length, at), unit));
    const choose = ([size, ...smaller]: readonly number[]): void => {
      const take = (): void => {
        inside(at, size);
        code.assign(step, size * unit);
      };
      code.when(smaller.length > 0 ? atMost(size, left) : 1, take, () => choose(smaller));
    };
    choose(sizes);
  });
}
