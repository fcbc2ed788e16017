/**
 * Keeps an output's counts, each in a vector of scratch memory. The cells of a register tile are screened
 * together, at an operation or two for each vector, and counted one by one only if the screen finds something.
 */
import { abs, add, and, constant, fround, isNaN, lesser, lt, mulAdd, select, sub } from '../../body/build.ts';
import type { Expr } from '../../body/graph.ts';
import { type CountName, TINY } from '../../nest/counts.ts';
import type { Precision } from '../../nest/dtype.ts';
import { countOffset } from '../../schedule/cpu/call.ts';
import type { FlatOutput } from '../../ir/flat-nest.ts';
import type { CpuContext } from './context.ts';
import { some } from '../../ir/ints.ts';
import { lanesBelow } from './lanes.ts';
import type { Int, Vector } from '../../ir/program.ts';

interface Condition {
  holds(value: Expr, precision: Precision): Expr;
  /** A screen is `start` with values folded in, two at a time. `holds` is true of it if it is of any of them. */
  readonly start: number;
  fold(screen: Expr, a: Expr, b: Expr): Expr;
  merge(screen: Expr, other: Expr): Expr;
}

const CONDITIONS: Readonly<Record<CountName, Condition>> = {
  nonFinite: {
    holds: (value) => isNaN(sub(value, value)),
    // From 0, small products would give subnormal screens, which are slow.
    start: 1,
    fold: (screen, a, b) => mulAdd(a, b, screen),
    merge: add,
  },
  tiny: {
    holds: (value, precision) => lt(abs(value), TINY[precision]),
    start: Infinity,
    fold: (screen, a, b) => lesser(abs(a), lesser(abs(b), screen)),
    merge: lesser,
  },
};

/** Values are folded into this many screens in turn, so that no step waits for the one before. */
const CHAINS = 3;

/** A vector of reduced values, of whose lanes `count` are real; by default, all. */
export interface Reduced {
  readonly value: Vector;
  readonly count: Int | undefined;
}

/** `eachGroup` goes through all the values, and may be asked to do so twice. */
export function countCells(
  context: CpuContext,
  output: FlatOutput,
  eachGroup: (inside: (group: readonly Reduced[]) => void) => void,
): void {
  const { code, nest } = context;
  const { names, precision } = output.counted;
  if (names.length === 0) return;
  // A body may compute wider than its nest, whose range is the one that counts.
  const narrowed = (value: Expr): Expr => (precision === nest.precision ? value : fround(value));
  const test = (name: CountName, value: Vector): Vector =>
    context.compute([[value]], ([x]) => [CONDITIONS[name].holds(narrowed(x), precision)])[0];

  const screens = names.map((name) => code.variable(code.constant(CONDITIONS[name].start)));
  eachGroup((group) =>
    context
      .compute([screens, group.map(({ value }) => value)], (before, values) =>
        names.map((name, i) => screened(CONDITIONS[name], before[i], values.map(narrowed))),
      )
      .forEach((after, i) => code.assign(screens[i], after)),
  );

  const countExactly = (group: readonly Reduced[]): void => {
    for (const name of names) {
      const at = context.scratch(context.parameter('scratchStart', countOffset(nest, output, name)));
      let total: Vector = code.vector({ kind: 'load', from: at });
      for (const { value, count } of group) {
        const real = count === undefined ? [] : [lanesBelow(code, count)];
        [total] = context.compute([[total, test(name, value), ...real]], ([before, holds, isReal]) => [
          add(before, select(isReal ? and(isReal, holds) : holds, 1, 0)),
        ]);
      }
      code.store(at, total);
    }
  };
  const found = names.map((name, i): Int => ({ kind: 'any', mask: test(name, screens[i]) }));
  code.when(some(...found), () => eachGroup(countExactly));
}

function screened({ start, fold, merge }: Condition, before: Expr, values: readonly Expr[]): Expr {
  const chains = [before];
  for (let i = 0; i < values.length; i += 2) {
    const chain = (i / 2) % CHAINS;
    chains[chain] = fold(chains[chain] ?? constant(start), values[i], values[i + 1] ?? values[i]);
  }
  return chains.reduce((a, b) => merge(a, b));
}
