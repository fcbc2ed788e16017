/** One iteration as a graph: the body, then each reducer's step. Scheduling weighs it, and lowering emits it. */
import { argument } from '../../body/build.ts';
import type { Expr } from '../../body/graph.ts';
import type { State } from '../../body/reducers/table.ts';
import { type FlatOutput, isResident, type NestForm } from '../../ir/flat-nest.ts';
import { BY_CELL, BY_ROW, leafVariation, variesAlong } from '../../ir/variation.ts';
import { range } from '../../nest/lists.ts';
import type { Sides } from './strategy.ts';

export interface ReducerStep {
  readonly output: FlatOutput;
  /** The accumulators as the iteration starts. A resident output has none. */
  readonly before: State;
  /** The accumulators after it; for a resident output, the state of this contribution alone. */
  readonly after: State;
  /** Stands for the position along the output's reduced loops. */
  readonly position: Expr;
}

export interface Iteration {
  /** One for each output. */
  readonly steps: readonly ReducerStep[];
  readonly roots: readonly Expr[];
  variationOfLeaf(sides: Sides, leaf: Expr): number;
}

export function iterationOf(nest: NestForm): Iteration {
  let count = 0;
  const steps = nest.outputs.map((output): ReducerStep => {
    const { reducer, contribution } = output;
    const position = argument(count++);
    const words = isResident(output) ? 0 : reducer.init.length + (reducer.inSteps?.sideWords ?? 0);
    const before = range(words).map(() => argument(count++));
    if (!contribution) return { output, before, after: before, position };
    const after = isResident(output)
      ? reducer.lift(contribution, position)
      : reducer.step(before, contribution, position);
    return { output, before, after, position };
  });
  const accumulators = new Set(steps.flatMap((step) => step.before));
  const sideSums = new Map(
    steps.flatMap(({ output, before, after }) =>
      before.map((word, i) => [word, after[i]] as const).slice(output.reducer.init.length),
    ),
  );
  return {
    steps,
    roots: [...nest.effects, ...steps.flatMap((step) => step.after)],
    variationOfLeaf({ rowLoop, columnLoop }, leaf) {
      const sum = sideSums.get(leaf);
      // The rows are parts of the reduction if it is unrolled. The first is then the longest, so they share no sum.
      const byPart = nest.reduced.includes(rowLoop) ? BY_ROW : 0;
      if (sum)
        return [rowLoop, columnLoop].reduce(
          (bits, loop, side) => bits | (Number(variesAlong(nest, [sum], loop)) << side),
          byPart,
        );
      if (accumulators.has(leaf)) return BY_CELL;
      if (steps.some(({ position }) => position === leaf)) return byPart;
      return leafVariation(nest, [rowLoop, columnLoop], 'body', leaf);
    },
  };
}
