/**
 * Keeps an output's counts, each in a vector of scratch memory. Cells are screened together, at an operation or
 * two for each vector, and counted one by one only where the screen finds something.
 */
import { abs, add, and, constant, fround, isNaN, lesser, lt, mulAdd, or, select } from '../body/build.ts';
import type { Expr } from '../body/graph.ts';
import { type CountName, TINY } from '../nest/counts.ts';
import type { Precision } from '../nest/dtype.ts';
import { countOffset } from '../schedule/call.ts';
import type { FlatOutput } from '../schedule/flat-nest.ts';
import type { Context } from './context.ts';
import { lanesBelow } from './lanes.ts';
import type { Int, Vector } from './program.ts';

/** Whether any of some values is to be counted, lane by lane. */
const CONDITIONS: Readonly<Record<CountName, (values: readonly Expr[], precision: Precision) => Expr>> = {
  // A finite number times 0 is 0, and any other is NaN.
  nonFinite: (values) => isNaN(values.reduce((zero, value) => mulAdd(value, 0, zero), constant(0))),
  tiny: (values, precision) =>
    lt(
      values.reduce((least, value) => lesser(abs(value), least), constant(Infinity)),
      TINY[precision],
    ),
};

/** The reduced values of one column of cells, of whose lanes `count` are real; by default, all. */
export interface Column {
  readonly values: readonly Vector[];
  readonly count: Int | undefined;
}

export function countCells(context: Context, output: FlatOutput, columns: readonly Column[]): void {
  const { code, nest } = context;
  const { names, precision } = output.counted;
  // A body may compute wider than its nest, whose range is the one that counts.
  const narrowed = (value: Expr): Expr => (precision === nest.precision ? value : fround(value));
  const realLanes = columns.map(({ count }) => (count === undefined ? [] : [lanesBelow(context, count)]));

  for (const name of names) {
    const test = (values: readonly Vector[], column: number): Vector =>
      context.compute([values, realLanes[column]], (cells, [real]) => {
        const holds = CONDITIONS[name](cells.map(narrowed), precision);
        return [real ? and(real, holds) : holds];
      })[0];
    const screens = columns.map(({ values }, column) => test(values, column));
    const [mask] = context.compute([screens], (masks) => [masks.reduce((a, b) => or(a, b))]);

    code.when({ kind: 'any', mask }, () => {
      const offset = countOffset(nest, output, name);
      const at = context.scratch(`count ${offset}`, () => offset);
      const cells = columns.flatMap(({ values }, column) => values.map((value) => test([value], column)));
      const [total] = context.compute(
        [[code.vector({ kind: 'load', from: at })], cells],
        ([before], masks) => [masks.reduce((sum, counts) => add(sum, select(counts, 1, 0)), before)],
      );
      code.store(at, total);
    });
  }
}
