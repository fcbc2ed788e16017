/** One run's data: the arrays it reads and writes, and the numbers it is given. */
import { allocate, elementTypeOf } from '../../src/nest/dtype.ts';
import { isHalf } from '../../src/nest/half.ts';
import { sameList } from '../../src/nest/lists.ts';
import { isBareLoop } from '../../src/nest/loop-table.ts';
import type { Callback, Input, Nest, Subscript } from '../../src/nest/nest.ts';
import { spansMeet } from '../../src/nest/overlap.ts';
import { presentResults, resultViews } from '../../src/nest/results.ts';
import { checkBounds, isInBounds, spanOf, type View } from '../../src/nest/view.ts';
import { allocateUncleared } from '../host/buffers.ts';

/** `AbortSignal`, in a program whose types have it. */
type Signal = typeof globalThis extends { AbortSignal: { prototype: infer Instance } } ? Instance : never;

export interface Supervision {
  /** Stops the run within a few tiles, and rejects with the signal's reason. */
  readonly signal?: Signal;
  /** Called with the fraction done, ending with 1. */
  readonly onProgress?: (fraction: number) => void;
}

export interface Job {
  /** No input overlaps an output in a way that could change what is read. */
  readonly nest: Nest;
  readonly callback: Callback;
  /** The nest's scalars, then the captured numbers. */
  readonly scalars: readonly number[];
  readonly results: readonly (readonly View[])[];
  /** Present when the run is asynchronous, or reports its progress. */
  readonly supervision: Supervision | undefined;
  /** Whether such a run, if it can get no other thread, shares this one with the event loop, a chunk at a time. */
  readonly mayBlock: boolean;
  /** Present if the job is one block of a larger one. Its views then hold only the elements that the block touches. */
  readonly block?: {
    /** Along the executable's flat loops. */
    readonly origin: readonly number[];
    /** Stands in for the check of those views. */
    checkArrays(): void;
  };
}

/** The outputs by name. */
export type Results = Record<string, unknown>;

export function createJob(
  nest: Nest,
  callback: Callback,
  captured: readonly number[],
  supervision: Supervision | undefined,
  mayBlock: boolean,
): Job {
  supervision?.signal?.throwIfAborted();
  checkArrays(nest);
  const unshared = withInputsReadFirst(nest);
  return {
    nest: unshared,
    callback,
    scalars: scalarsOf(nest, captured),
    results: resultViews(nest, allocateUncleared),
    supervision,
    mayBlock,
  };
}

export function scalarsOf({ scalars }: Nest, captured: readonly number[]): readonly number[] {
  return scalars.length === 0 ? captured : [...scalars.map(({ value }) => value), ...captured];
}

export function resultsOf({ nest, results }: Job): Results {
  return presentResults(nest, results);
}

/** Throws if an asynchronous run must stop, now that other code has had its turn. */
export function checkpoint({ nest, supervision, block }: Job): void {
  if (!supervision) return;
  supervision.signal?.throwIfAborted();
  if (block) block.checkArrays();
  else checkArrays(nest);
}

/** Buffers can be detached or shrunk whenever the user's code runs, so this follows every such time. */
export function checkArrays({ inputs, outputs }: Nest): void {
  for (const { name, view } of inputs) if (!isInBounds(view)) checkBounds(view, `Input '${name}'`);
  for (const { name, results } of outputs) {
    for (const { into } of results)
      if (into && !isInBounds(into.view)) checkBounds(into.view, `Output '${name}'`);
  }
}

function withInputsReadFirst(nest: Nest): Nest {
  if (!nest.inputs.some((input) => isOverwritten(nest, input))) return nest;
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
  const data = allocate(isHalf(view.dtype) ? 'uint16' : elementTypeOf(view.dtype), last + 1 - first);
  data.set(Array.isArray(view.data) ? view.data.slice(first, last + 1) : view.data.subarray(first, last + 1));
  return { ...view, data, offset: view.offset - first };
}
