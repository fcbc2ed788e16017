/**
 * Keeps an output's counts, each in a vector of scratch memory. The cells of a register tile are screened
 * together, at an operation or two for each vector, and counted one by one only if the screen finds something.
 */
import { abs, add, and, fround, isNaN, lesser, lt, select, sub } from '../body/build.ts';
import type { Expr } from '../body/graph.ts';
import { type CountName, TINY } from '../nest/counts.ts';
import type { Precision } from '../nest/dtype.ts';
import { countOffset } from '../schedule/call.ts';
import type { FlatOutput } from '../schedule/flat-nest.ts';
import type { Context } from './context.ts';
import { some } from './ints.ts';
import { lanesBelow } from './lanes.ts';
import type { Int, Vector } from './program.ts';

/** `holds` is true of a value that is to be counted, and stays true when that value is folded into `start`. */
interface Condition {
  readonly start: number;
  fold(screen: Expr, value: Expr): Expr;
  holds(value: Expr, precision: Precision): Expr;
}

const CONDITIONS: Readonly<Record<CountName, Condition>> = {
  nonFinite: { start: 0, fold: add, holds: (value) => isNaN(sub(value, value)) },
  tiny: {
    start: Infinity,
    fold: (screen, value) => lesser(abs(value), screen),
    holds: (value, precision) => lt(abs(value), TINY[precision]),
  },
};

/** Visits some cells' reduced values. Of a vector's lanes, `count` are real; by default, all. */
export type EachValue = (visit: (value: Vector, count: Int | undefined) => void) => void;

export function countCells(context: Context, output: FlatOutput, eachValue: EachValue): void {
  const { code, nest } = context;
  const { names, precision } = output.counted;
  if (names.length === 0) return;
  // A body may compute wider than its nest, whose range is the one that counts.
  const narrowed = (value: Expr): Expr => (precision === nest.precision ? value : fround(value));
  const test = (name: CountName, value: Vector): Vector =>
    context.compute([[value]], ([x]) => [CONDITIONS[name].holds(narrowed(x), precision)])[0];

  const screens = names.map((name) =>
    code.variable('vector', { kind: 'constant', value: CONDITIONS[name].start }),
  );
  eachValue((value) =>
    context
      .compute([screens, [value]], (before, [x]) =>
        names.map((name, i) => CONDITIONS[name].fold(before[i], narrowed(x))),
      )
      .forEach((after, i) => code.assign(screens[i], after)),
  );

  const found = names.map((name, i): Int => ({ kind: 'any', mask: test(name, screens[i]) }));
  code.when(some(...found), () =>
    eachValue((value, count) => {
      const real = count === undefined ? [] : [lanesBelow(context, count)];
      for (const name of names) {
        const offset = countOffset(nest, output, name);
        const at = context.scratch(`count ${offset}`, () => offset);
        const operands = [code.vector({ kind: 'load', from: at }), test(name, value), ...real];
        const [total] = context.compute([operands], ([before, holds, isReal]) => [
          add(before, select(isReal ? and(isReal, holds) : holds, 1, 0)),
        ]);
        code.store(at, total);
      }
    }),
  );
}
