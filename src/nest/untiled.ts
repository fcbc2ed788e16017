/** The plain loop nest in f64: the definition of the semantics. */
import { combined, contribution, elementAt, numberAt, toNumber } from './calling.ts';
import { checkPositions } from './check-positions.ts';
import { countCell } from './counts.ts';
import { NestError } from './errors.ts';
import { forEachPoint, product } from './lists.ts';
import { boundsOf, inputsSeenByFinish, isRanked, reducedLoops, valueAt } from './nest.ts';
import type { Callback, Input, Nest, Output, Reduction, Values } from './nest.ts';
import { foldCell, rankedCell, REDUCTIONS, type ReferenceCell, type Tuple } from './reductions.ts';
import { isInside } from './region.ts';
import { presentResults, resultViews } from './results.ts';
import { readElement, type View, writeElement } from './view.ts';

type Point = readonly number[];

interface Write {
  readonly view: View;
  readonly position: number;
  readonly value: number;
}

export function evaluateUntiled(nest: Nest, fn: Callback): Record<string, unknown> {
  nest.outputs.forEach(checkInMemory);
  checkPositions(nest);
  const bounds = boundsOf(nest);
  const views = resultViews(nest);
  const accumulators = nest.outputs.map((output) => {
    const reduced = reducedLoops(nest, output);
    const extents = cellExtents(output);
    const cells = Array.from({ length: product(extents) }, () =>
      newCell(output.reduction, reduced.length === 0),
    );
    return { output, reduced, extents, cells };
  });

  const origin = Object.fromEntries(nest.loops.map(({ name }) => [name, 0]));
  forEachPoint(bounds, (point) => {
    if (!isInside(nest.where, point)) return;
    const at = { ...origin };
    nest.loops.forEach(({ name }, loop) => (at[name] = point[loop]));
    const returned = fn(valuesAt(nest, nest.inputs, point), at);
    for (const { output, reduced, extents, cells } of accumulators) {
      const value = contribution(returned, output, accumulators.length === 1);
      const position = reduced.reduce((before, loop) => before * bounds[loop] + point[loop], 0);
      cells[cellAt(nest, output, extents, point)].add(value, position);
    }
  });

  // Everything is read before anything is written: an output may overlap an input.
  const writes = accumulators.flatMap(({ output, cells }, index) =>
    writesOf(nest, output, cells, views[index]),
  );
  for (const { view, position, value } of writes) writeElement(view, position, value);
  return presentResults(nest, views);
}

/** How many cells an output has along each axis of its index. */
function cellExtents({ subscripts, results }: Output): number[] {
  return subscripts.map((subscript, axis) =>
    subscript.kind === 'affine' && subscript.terms.length === 0 ? 1 : results[0].shape[axis],
  );
}

/** The cell that an iteration contributes to, counted row-major. */
function cellAt(nest: Nest, { subscripts }: Output, extents: readonly number[], point: Point): number {
  return subscripts.reduce((before, subscript, axis) => {
    const position =
      subscript.kind === 'lookup'
        ? numberAt(nest, nest.inputs[subscript.input], point)
        : valueAt(subscript, point) - subscript.constant;
    return before * extents[axis] + position;
  }, 0);
}

function writesOf(
  nest: Nest,
  output: Output,
  cells: readonly ReferenceCell[],
  views: readonly View[],
): Write[] {
  const seen = inputsSeenByFinish(nest, output).map((input) => nest.inputs[input]);
  const point = nest.loops.map(() => 0);
  const writes: Write[] = [];
  let next = 0;
  forEachPoint(cellExtents(output), (place) => {
    const cell = cells[next++];
    const index = output.subscripts.map((subscript, axis) => {
      if (subscript.kind === 'lookup') return place[axis];
      for (const { loop } of subscript.terms) point[loop] = place[axis];
      return valueAt(subscript, point);
    });
    const startIn = ({ offset, stride }: View): number =>
      index.reduce((at, position, axis) => at + position * stride[axis], offset);
    if (output.accumulate) cell.add(readElement(views[0], startIn(views[0])), 0);
    cell.results().forEach((values, part) => {
      const view = views[part];
      const finish = part === 0 ? output.finish : undefined;
      values.forEach((reduced, rank) => {
        if (part === 0 && output.counting) countCell(output.counting, reduced as number, nest.precision);
        const step = isRanked(output.reduction) ? rank * view.stride[view.stride.length - 1] : 0;
        const value = finish
          ? toNumber(finish(reduced, valuesAt(nest, seen, point)), 'The result of finish')
          : (reduced as number);
        writes.push({ view, position: startIn(view) + step, value });
      });
    });
  });
  return writes;
}

function checkInMemory({ name, results }: Output): void {
  if (!results.some(({ into }) => into?.view.store)) return;
  const message = `runUntiled fills only arrays in memory, and output '${name}' has another kind. Leave out into, or use runNest.`;
  throw new NestError('UNSUPPORTED', message);
}

function valuesAt(nest: Nest, inputs: readonly Input[], point: Point): Values {
  const values: Values = {};
  for (const input of inputs) values[input.name] = elementAt(nest, input, point);
  for (const { name, value } of nest.scalars) values[name] = value;
  for (const { name, fn } of nest.helpers) values[name] = fn;
  return values;
}

function newCell(reduction: Reduction, reducesNoLoop: boolean): ReferenceCell {
  if (isRanked(reduction)) return rankedCell(reduction.kind, reduction.count);
  if (!('combine' in reduction)) return REDUCTIONS[reduction.kind].newCell(reducesNoLoop);
  // `combine` may change the tuples that it is given.
  return foldCell<number | Tuple>(reduction.kind === 'tuple' ? [...reduction.init] : reduction.init, (a, b) =>
    combined(reduction, a, b),
  );
}
