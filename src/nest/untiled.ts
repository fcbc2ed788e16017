/**
 * The plain loop nest in f64: the definition of the semantics. It shares no arithmetic with the compiled
 * reducers, so that each can check the other.
 */
import { contribution, elementAt, toNumber } from './calling.ts';
import { countCell } from './counts.ts';
import { forEachPoint, product } from './lists.ts';
import { boundsOf, inputsSeenByFinish, isRanked, reducedLoops, supportOf, valueAt } from './nest.ts';
import type { Callback, Input, Nest, Output, Reduction, Values } from './nest.ts';
import { presentResults, resultViews } from './results.ts';
import { readElement, type View, writeElement } from './view.ts';

type Point = readonly number[];

export function evaluateUntiled(nest: Nest, fn: Callback): Record<string, unknown> {
  const bounds = boundsOf(nest);
  const views = resultViews(nest);
  const tallies = nest.outputs.map((output) => {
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
    for (const { output, support, reduced, cells } of tallies) {
      const value = contribution(returned, output.name, tallies.length === 1);
      cells[flatten(support, point)].add(value, flatten(reduced, point));
    }
  });

  // Everything is read before anything is written: an output may overlap an input.
  const writes: { view: View; position: number; value: number }[] = [];
  tallies.forEach(({ output, support, cells }, index) => {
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

function valuesAt(nest: Nest, inputs: readonly Input[], point: Point): Values {
  const values: Values = {};
  for (const input of inputs) values[input.name] = elementAt(input, point);
  for (const { name, value } of nest.scalars) values[name] = value;
  return values;
}

function cellPosition(view: View, { subscripts }: Output, point: Point): number {
  return subscripts.reduce(
    (at, subscript, axis) => at + valueAt(subscript, point) * view.stride[axis],
    view.offset,
  );
}

/** One cell of an output. Contributions arrive in order of position. */
interface Cell {
  add(value: number, position: number): void;
  /** For each of the output's arrays, the cell's elements. */
  results(): number[][];
}

/** An element-wise output keeps a contribution of -0, which adding it to 0 would lose. */
function newCell(reduction: Reduction, reducesNoLoop: boolean): Cell {
  switch (reduction.kind) {
    case 'sum':
      return foldCell(reducesNoLoop ? -0 : 0, (a, b) => a + b);
    case 'product':
      return foldCell(1, (a, b) => a * b);
    case 'min':
      return foldCell(Infinity, Math.min);
    case 'max':
      return foldCell(-Infinity, Math.max);
    case 'logsumexp':
      return foldCell(-Infinity, logAddExp);
    case 'custom':
      return foldCell(reduction.init, (a, b) => toNumber(reduction.combine(a, b), 'The result of combine'));
    case 'argmin':
      return positionCell((a, b) => a < b);
    case 'argmax':
      return positionCell((a, b) => a > b);
    case 'smallest':
      return rankedCell(reduction.count, (a, b) => a < b);
    case 'largest':
      return rankedCell(reduction.count, (a, b) => a > b);
  }
}

function foldCell(total: number, combine: (a: number, b: number) => number): Cell {
  return { add: (value) => void (total = combine(total, value)), results: () => [[total]] };
}

function logAddExp(a: number, b: number): number {
  return a === b ? a + Math.LN2 : Math.max(a, b) + Math.log1p(Math.exp(-Math.abs(a - b)));
}

function positionCell(better: (a: number, b: number) => boolean): Cell {
  let best = { value: NaN, position: -1 };
  return {
    add(value, position) {
      const firstNaN = Number.isNaN(value) && !Number.isNaN(best.value);
      if (best.position < 0 || firstNaN || better(value, best.value)) best = { value, position };
    },
    results: () => [[best.position]],
  };
}

function rankedCell(count: number, better: (a: number, b: number) => boolean): Cell {
  const kept: { value: number; position: number }[] = [];
  const outranks = (a: number, b: number): boolean => better(a, b) || (Number.isNaN(b) && !Number.isNaN(a));
  return {
    add(value, position) {
      let rank = kept.length;
      while (rank > 0 && outranks(value, kept[rank - 1].value)) rank--;
      kept.splice(rank, 0, { value, position });
      if (kept.length > count) kept.pop();
    },
    results: () => [kept.map((entry) => entry.value), kept.map((entry) => entry.position)],
  };
}
