/** One run's data: the arrays it reads and writes, and the numbers it is given. */
import { checkPositions, type Scan } from '../../src/nest/check-positions.ts';
import type { Callback, Nest } from '../../src/nest/nest.ts';
import { presentResults } from '../../src/nest/results.ts';
import { checkBounds, isInBounds, type View } from '../../src/nest/view.ts';
import type { Binding } from './binding.ts';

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
  /** A hint that more jobs will come with these same lists of inputs and results. */
  readonly repeats?: boolean;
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
  binding: Binding,
  callback: Callback,
  captured: readonly number[],
  supervision: Supervision | undefined,
  mayBlock: boolean,
  scan?: Scan,
): Job {
  supervision?.signal?.throwIfAborted();
  const { nest, repeats } = binding;
  checkArrays(nest);
  checkPositions(nest, scan);
  return {
    nest: binding.withInputsReadFirst(),
    callback,
    scalars: scalarsOf(nest, captured),
    results: binding.results(),
    repeats,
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
  for (let i = 0; i < inputs.length; i++) {
    const { name, view } = inputs[i];
    if (!isInBounds(view)) checkBounds(view, `Input '${name}'`);
  }
  for (let i = 0; i < outputs.length; i++) {
    const { name, results } = outputs[i];
    for (let part = 0; part < results.length; part++) {
      const { into } = results[part];
      if (into && !isInBounds(into.view)) checkBounds(into.view, `Output '${name}'`);
    }
  }
}
