/** A nest's arrays, as each of its runs needs them. */
import { allocate, elementTypeOf, storedTypeOf } from '../../src/nest/dtype.ts';
import { sameList } from '../../src/nest/lists.ts';
import { isBareLoop } from '../../src/nest/loop-table.ts';
import type { Input, Nest, Subscript } from '../../src/nest/nest.ts';
import { spansMeet } from '../../src/nest/overlap.ts';
import { resultViews } from '../../src/nest/results.ts';
import { spanOf, type View } from '../../src/nest/view.ts';
import { allocateUncleared } from '../host/buffers.ts';
import { asBits } from './bits.ts';

/** It remembers what cannot change from one run to the next. Ask it only once the arrays have passed `checkArrays`. */
export class Binding {
  readonly nest: Nest;
  /** An array keeps its place in its buffer for as long as it is in bounds, so this is found once. */
  #overlaps: boolean | undefined;
  /** Kept only if they are all the user's own. */
  #results: readonly (readonly View[])[] | undefined;

  constructor(nest: Nest) {
    this.nest = nest;
  }

  /** Whether an earlier run was given the very same arrays, so that more such runs are likely. */
  get repeats(): boolean {
    return this.#overlaps === false && this.#results !== undefined;
  }

  /** The nest, with a new copy of each input that its outputs would overwrite. */
  withInputsReadFirst(): Nest {
    const { nest } = this;
    this.#overlaps ??= overwritesInputs(nest);
    return this.#overlaps ? withCopies(nest) : nest;
  }

  /** For each output, its `into` arrays or new ones. */
  results(): readonly (readonly View[])[] {
    if (this.#results) return this.#results;
    const views = resultViews(this.nest, allocateUncleared);
    if (this.nest.outputs.every(({ results }) => results.every(({ into }) => into))) this.#results = views;
    return views;
  }
}

function overwritesInputs(nest: Nest): boolean {
  return nest.inputs.some((input) => isOverwritten(nest, input));
}

function withCopies(nest: Nest): Nest {
  const inputs = nest.inputs.map((input) =>
    isOverwritten(nest, input) ? { ...input, view: copyOf(input.view) } : input,
  );
  return { ...nest, inputs };
}

/** A run reads a store as it was before, whatever it writes there. */
function isOverwritten(nest: Nest, input: Input): boolean {
  if (input.view.store) return false;
  for (const { results } of nest.outputs) {
    for (const { into } of results)
      if (into && spansMeet(into.view, input.view)) return !isUpdatedInPlace(nest, input, into.view);
  }
  return false;
}

/** Each element is read only for its own cell, which is written afterwards, so no copy is needed. */
function isUpdatedInPlace({ outputs }: Nest, { view, subscripts }: Input, target: View): boolean {
  const loopsOf = (axes: readonly Subscript[]): number[] =>
    axes.map((axis) => (axis.kind === 'affine' && isBareLoop(axis) ? axis.terms[0].loop : NaN));
  return (
    outputs.length === 1 &&
    outputs[0].results.length === 1 &&
    view.data === target.data &&
    view.offset === target.offset &&
    sameList(view.stride, target.stride) &&
    sameList(loopsOf(subscripts), loopsOf(outputs[0].subscripts))
  );
}

/** The strides are kept, so that the same kernel serves. */
function copyOf(view: View): View {
  const [first, last] = spanOf(view);
  const { data: source } = asBits(view);
  const data = allocate(storedTypeOf(view.dtype), last + 1 - first);
  data.set(Array.isArray(source) ? source.slice(first, last + 1) : source.subarray(first, last + 1));
  return { ...view, data, dtype: elementTypeOf(view.dtype), offset: view.offset - first };
}
