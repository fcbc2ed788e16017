/** Joins axes that turn out, at run time, to continue one another, so that short rows are walked as one long run. */
import type { Builder } from '../../ir/builder.ts';
import { all, equal, minus, plus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';

/** An axis of a block, with its stride in each array that is walked. */
export interface Dimension {
  readonly span: Int;
  readonly strides: readonly Int[];
}

/**
 * `outer` lists the axes around `run`, innermost first. Returns the run's length once it has taken in those that
 * continue it, and the spans that are left: 1 for each that it took.
 */
export function coalesce(
  code: Builder,
  run: Dimension,
  outer: readonly Dimension[],
): { length: Int; spans: Int[] } {
  let length = run.span;
  let joins: Int = 1;
  const spans = outer.map(({ span, strides }) => {
    joins = code.int(all(joins, ...strides.map((stride, i) => equal(stride, times(length, run.strides[i])))));
    const taken = code.int(times(joins, minus(span, 1)));
    length = code.int(times(length, plus(taken, 1)));
    return code.int(minus(span, taken));
  });
  return { length, spans };
}
