/** The plain loop nest in f64: the definition of the semantics. */
import { contribution, elementAt, toNumber } from './calling.ts';
import { countCell } from './counts.ts';
import { NestError } from './errors.ts';
import { forEachPoint, product } from './lists.ts';
import { boundsOf, inputsSeenByFinish, isRanked, reducedLoops, supportOf, valueAt } from './nest.ts';
import type { Callback, Input, Nest, Output, Reduction, Values } from './nest.ts';
import { foldCell, rankedCell, REDUCTIONS, type ReferenceCell } from './reductions.ts';
import { presentResults, resultViews } from './results.ts';
import { readElement, type View, writeElement } from './view.ts';

type Point = readonly number[];

export function evaluateUntiled(nest: Nest, fn: Callback): Record<string, unknown> {
  nest.outputs.forEach(checkInMemory);
  const bounds = boundsOf(nest);
  const views = resultViews(nest);
  const accumulators = nest.outputs.map((output) => {
    const support = supportOf(output);
    const cells = Array.from({ length: product(support.map((loop) => bounds[loop])) }, () =>
      newCell(output.reduction, support.length === bounds.length),
    );
    return { output, support, reduced: reducedLoops(nest, output), cells };
  });
  const flatten = (loops: readonly number[], point: Point): number =>
    loops.reduce((position, loop) => position * bounds[loop] + point[loop], 0);

  const origin = Object.fromEntries(nest.loops.map(({ name }) => [name, 0]));
  forEachPoint(bounds, (point) => {
    const at = { ...origin };
    nest.loops.forEach(({ name }, loop) => (at[name] = point[loop]));
    const returned = fn(valuesAt(nest, nest.inputs, point), at);
    for (const { output, support, reduced, cells } of accumulators) {
      const value = contribution(returned, output.name, accumulators.length === 1);
      cells[flatten(support, point)].add(value, flatten(reduced, point));
    }
  });

  // Everything is read before anything is written: an output may overlap an input.
  const writes: { view: View; position: number; value: number }[] = [];
  accumulators.forEach(({ output, support, cells }, index) => {
    const seen = inputsSeenByFinish(nest, output).map((input) => nest.inputs[input]);
    const cellBounds = bounds.map((bound, loop) => (support.includes(loop) ? bound : 1));
    forEachPoint(cellBounds, (point) => {
      const cell = cells[flatten(support, point)];
      const [first] = views[index];
      if (output.accumulate) cell.add(readElement(first, cellPosition(first, output, point)), 0);
      cell.results().forEach((values, part) => {
        const view = views[index][part];
        const finish = part === 0 ? output.finish : undefined;
        values.forEach((reduced, rank) => {
          if (part === 0 && output.counting) countCell(output.counting, reduced, nest.precision);
          const step = isRanked(output.reduction) ? rank * view.stride[view.stride.length - 1] : 0;
          const value = finish
            ? toNumber(finish(reduced, valuesAt(nest, seen, point)), 'The result of finish')
            : reduced;
          writes.push({ view, position: cellPosition(view, output, point) + step, value });
        });
      });
    });
  });
  for (const { view, position, value } of writes) writeElement(view, position, value);
  return presentResults(nest, views);
}

function checkInMemory({ name, results }: Output): void {
  if (!results.some(({ into }) => into?.view.store)) return;
  const message = `runUntiled fills only arrays in memory, and output '${name}' has another kind. Leave out into, or use runNest.`;
  throw new NestError('UNSUPPORTED', message);
}

function valuesAt(nest: Nest, inputs: readonly Input[], point: Point): Values {
  const values: Values = {};
  for (const input of inputs) values[input.name] = elementAt(input, point);
  for (const { name, value } of nest.scalars) values[name] = value;
  for (const { name, fn } of nest.helpers) values[name] = fn;
  return values;
}

function cellPosition(view: View, { subscripts }: Output, point: Point): number {
  return subscripts.reduce(
    (at, subscript, axis) => at + valueAt(subscript, point) * view.stride[axis],
    view.offset,
  );
}

function newCell(reduction: Reduction, reducesNoLoop: boolean): ReferenceCell {
  if (isRanked(reduction)) return rankedCell(reduction.kind, reduction.count);
  if (reduction.kind !== 'custom') return REDUCTIONS[reduction.kind].newCell(reducesNoLoop);
  return foldCell(reduction.init, (a, b) => toNumber(reduction.combine(a, b), 'The result of combine'));
}
