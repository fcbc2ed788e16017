/** A checked spec: what every later stage starts from. Loops are known by their position in `Nest.loops`. */
import type { DType, Precision } from './dtype.ts';
import type { Counting } from './counts.ts';
import { product, range } from './lists.ts';
import type { PadMode } from './padding.ts';
import { isNamedReduction, type NamedReduction, REDUCTIONS, type Tuple } from './reductions.ts';
import type { View } from './view.ts';

export type { PadMode };

/** Loops are listed in order of first appearance: in the inputs, then the outputs, then `loops`. */
export interface Nest {
  readonly loops: readonly Loop[];
  readonly inputs: readonly Input[];
  readonly scalars: readonly Scalar[];
  readonly helpers: readonly Helper[];
  /** Empty for a visitor. */
  readonly outputs: readonly Output[];
  /** An iteration runs if each of these is 0 or more. Over the whole box, each stays within `LIMITS.paddedReach` of 0. */
  readonly where: readonly Affine[];
  /** False if no index has a `[name]`, or if the keys have been checked for another nest, as a gradient's are. */
  readonly hasKeysToCheck: boolean;
  readonly precision: Precision;
}

export interface Loop {
  readonly name: string;
  readonly bound: number;
}

export interface Term {
  readonly loop: number;
  readonly coefficient: number;
}

/** `constant + Σ coefficient × position`. No coefficient is 0, and no loop appears twice. */
export interface Affine {
  readonly kind: 'affine';
  readonly terms: readonly Term[];
  readonly constant: number;
}

/** The position is the current element of another input, the key. Written `[name]`. */
export interface Lookup {
  readonly kind: 'lookup';
  /** The key: a position in `Nest.inputs`. */
  readonly input: number;
  /** The key's support. */
  readonly loops: readonly number[];
}

/** How one axis is indexed. A `row` is the whole axis, written `:`. */
export type Subscript = Affine | { readonly kind: 'row' } | Lookup;

export interface Input {
  readonly name: string;
  readonly view: View;
  readonly subscripts: readonly Subscript[];
  /** What a read outside the array gives. Without it, no iteration that runs reads outside. A mode does not apply to a lookup. */
  readonly pad: number | PadMode | undefined;
}

export interface Scalar {
  readonly name: string;
  readonly value: number;
}

/** An input that is a function. */
export interface Helper {
  readonly name: string;
  readonly fn: (...args: unknown[]) => unknown;
}

export type Reduction =
  | { readonly kind: NamedReduction }
  | { readonly kind: 'smallest' | 'largest'; readonly count: number }
  | { readonly kind: 'custom'; readonly init: number; readonly combine: (a: number, b: number) => unknown }
  | { readonly kind: 'tuple'; readonly init: Tuple; readonly combine: (a: Tuple, b: Tuple) => unknown };

/** One array of an output. */
export interface Result {
  readonly dtype: DType;
  readonly shape: readonly number[];
  /** The user's `into`, as given and as checked. Without it each run makes a new row-major array. */
  readonly into: { readonly array: unknown; readonly view: View } | undefined;
}

export interface Output {
  readonly name: string;
  /** Each is one loop with coefficient 1, a constant, or a lookup, whose extent is in `results`. No loop appears twice. */
  readonly subscripts: readonly (Affine | Lookup)[];
  readonly reduction: Reduction;
  /** One array; for `smallest` and `largest`, the values and the indices, each with an extra last axis. */
  readonly results: readonly Result[];
  readonly accumulate: boolean;
  /** Applied to the position for an arg reduction, and to each of the values for a ranked one. A tuple reduction has one. */
  readonly finish: ((value: number | Tuple, inputs: Values) => unknown) | undefined;
  readonly counting: Counting | undefined;
}

/** The elements of a `:` input: one level of nesting for each `:`. */
export type Row = readonly number[] | readonly Row[];
export type Values = Record<string, number | Row | Helper['fn']>;
export type Callback = (values: Values, at: Record<string, number>) => unknown;

export function boundsOf(nest: Nest): number[] {
  return nest.loops.map((loop) => loop.bound);
}

export function iterationsOf(nest: Nest): number {
  return product(boundsOf(nest));
}

/** The inputs' arrays, and then the `into` arrays. */
export function viewsOf({ inputs, outputs }: Nest): View[] {
  const targets = outputs.flatMap(({ results }) => results.flatMap(({ into }) => into ?? []));
  return [...inputs, ...targets].map(({ view }) => view);
}

/** Whether some array is not in memory. */
export function hasStores(nest: Nest): boolean {
  return viewsOf(nest).some(({ store }) => store);
}

/** The loops that an array's index uses, ascending. An input's include those of its keys, which an output reduces. */
export function supportOf(array: { readonly subscripts: readonly Subscript[] } | Output): number[] {
  const loops: number[] = [];
  for (const axis of array.subscripts) {
    if (axis.kind === 'affine') {
      for (const { loop } of axis.terms) if (!loops.includes(loop)) loops.push(loop);
    } else if (axis.kind === 'lookup' && !('reduction' in array)) {
      for (const loop of axis.loops) if (!loops.includes(loop)) loops.push(loop);
    }
  }
  return loops.sort((a, b) => a - b);
}

export function hasLookup({ subscripts }: { readonly subscripts: readonly Subscript[] }): boolean {
  return subscripts.some(({ kind }) => kind === 'lookup');
}

/** The inputs that hold the positions of some arrays' lookups, and those that hold theirs. */
export function keysOf(nest: Nest, arrays: readonly Pick<Input, 'subscripts'>[]): number[] {
  const keys = arrays.flatMap(({ subscripts }) =>
    subscripts.flatMap((axis) =>
      axis.kind === 'lookup' ? [axis.input, ...keysOf(nest, [nest.inputs[axis.input]])] : [],
    ),
  );
  return [...new Set(keys)];
}

/** Whether an output's cells may get unequal numbers of terms, or none. */
export function isSparse(nest: Nest, output: Output): boolean {
  return nest.where.length > 0 || hasLookup(output);
}

/** The positions of the outputs, in groups whose indices use the same loops. */
export function outputsBySupport({ outputs }: Nest): number[][] {
  const keys = outputs.map((output) => supportOf(output).join());
  return [...new Set(keys)].map((key) => range(outputs.length).filter((output) => keys[output] === key));
}

/** The loops that an output reduces, ascending: positions count row-major over these. */
export function reducedLoops(nest: Nest, output: Output): number[] {
  const support = supportOf(output);
  return range(nest.loops.length).filter((loop) => !support.includes(loop));
}

/** The lengths of an input's `:` axes. Empty when the callback gets a number. */
export function rowShape(input: Input): number[] {
  return input.view.shape.filter((_, axis) => input.subscripts[axis].kind === 'row');
}

/** The positions in `nest.inputs` of the arrays that an output's `finish` sees. It sees every scalar and helper too. */
export function inputsSeenByFinish(nest: Nest, output: Output): number[] {
  const support = supportOf(output);
  return range(nest.inputs.length).filter((i) =>
    supportOf(nest.inputs[i]).every((loop) => support.includes(loop)),
  );
}

export function isRanked(reduction: Reduction): reduction is Extract<Reduction, { count: number }> {
  return reduction.kind === 'smallest' || reduction.kind === 'largest';
}

/** How many numbers the callback gives a reduction, if it gives them as a tuple. */
export function tupleLengthOf(reduction: Reduction): number | undefined {
  return reduction.kind === 'tuple' ? reduction.init.length : reduction.kind === 'softmax' ? 2 : undefined;
}

/** Whether an output's first array holds values and not positions. */
export function holdsValues({ kind }: Reduction): boolean {
  return !(isNamedReduction(kind) && REDUCTIONS[kind].givesPosition);
}

/** Whether a reduction reports positions along the reduced loops. */
export function isPositional(reduction: Reduction): boolean {
  return !holdsValues(reduction) || isRanked(reduction);
}

/** The least and greatest values of an affine form, when each loop runs from 0 to `extents[loop] - 1`. */
export function reachOf(
  { terms, constant }: Pick<Affine, 'terms' | 'constant'>,
  extents: readonly number[],
): [number, number] {
  let least = constant;
  let greatest = constant;
  for (const { loop, coefficient } of terms) {
    const reach = coefficient * (extents[loop] - 1);
    if (reach < 0) least += reach;
    else greatest += reach;
  }
  return [least, greatest];
}

export function valueAt(
  { terms, constant }: Pick<Affine, 'terms' | 'constant'>,
  point: readonly number[],
): number {
  let value = constant;
  for (const { loop, coefficient } of terms) value += coefficient * point[loop];
  return value;
}
