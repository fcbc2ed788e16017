/** The nests that the passes of a stage run. Each keeps the places of the user's inputs and outputs. */
import type { Body } from '../../body/graph.ts';
import type { Reducer } from '../../body/reducers/table.ts';
import type { Portion } from '../../ir/normalise.ts';
import { volume } from '../../nest/lists.ts';
import { boundsOf, type Input, type Nest, type Output } from '../../nest/nest.ts';
import { rowMajor, type View } from '../../nest/view.ts';
import type { Access } from './blocks.ts';
import type { Stage } from './stage.ts';
import { cellAxes, unfinished } from './states.ts';

export interface PassNest extends Omit<Portion, 'extents'> {
  readonly nest: Nest;
  readonly body: Body;
}

/** For each of a stage's outputs, its reducer and the array of each word. */
export type States = readonly { readonly reducer: Reducer; readonly words: readonly Access[] }[];

/** Whole reductions, from the inputs to the results. */
export function completingPass(nest: Nest, body: Body, { outputs }: Stage): PassNest {
  return { nest, body, outputs };
}

/** Merges a part of each reduction into the states, where they lie. */
export function reducingPass(nest: Nest, body: Body, stage: Stage, states: States): PassNest {
  const outputs = nest.outputs.map((output, source): Output => {
    const words = states[stage.outputs.indexOf(source)]?.words;
    if (!words) return output;
    const results = words.map(({ view: { shape, stride, ...rest } }) => {
      const view = { ...rest, shape: shape.slice(1), stride: stride.slice(1) };
      return { dtype: view.dtype, shape: view.shape, into: { array: view, view } };
    });
    return {
      ...output,
      subscripts: cellAxes(nest, source).map(({ subscript }) => subscript),
      results,
      accumulate: false,
      counting: undefined,
    };
  });
  const kept = states.map(({ reducer, words }) => ({ reducer: unfinished(reducer), words }));
  return resuming({ ...nest, outputs }, { ...body, finishes: [] }, stage, kept);
}

/** Has no iterations: it merges the states' parts, and takes them to the results. */
export function finishingPass(nest: Nest, body: Body, stage: Stage, states: States): PassNest {
  const loops = nest.loops.map((loop, i) => (stage.reduced.includes(i) ? { ...loop, bound: 0 } : loop));
  const terms = stage.outputs.map(() => volume(boundsOf(nest), stage.reduced));
  return { ...resuming({ ...nest, loops }, body, stage, states), terms };
}

function resuming(nest: Nest, body: Body, { outputs }: Stage, states: States): PassNest {
  const inputs: Input[] = [...nest.inputs];
  const partial = states.map(({ reducer, words }, i) => {
    // A block has a `[name]` axis whole, as it has a row, but the kernel must know which is which.
    const cells = cellAxes(nest, outputs[i]);
    const inputFor = ({ view, subscripts }: Access): Input => ({
      name: '',
      view,
      subscripts: subscripts.map((subscript, axis) => cells[axis - 1]?.subscript ?? subscript),
      pad: undefined,
    });
    return { reducer, earlier: words.map((word) => inputs.push(inputFor(word)) - 1) };
  });
  return { nest: { ...nest, inputs }, body, outputs, partial };
}

/** The nest with some of its arrays replaced. */
export function withViews(nest: Nest, views: ReadonlyMap<View, View>): Nest {
  const inputs = nest.inputs.map((input) => ({ ...input, view: views.get(input.view) ?? input.view }));
  const outputs = nest.outputs.map((output) => ({
    ...output,
    results: output.results.map((result) => {
      const view = result.into && views.get(result.into.view);
      return view ? { ...result, into: { array: view, view } } : result;
    }),
  }));
  return { ...nest, inputs, outputs };
}

/** The nest with an `into` for each result. Without `views`, a new result gets one that has its layout and no data. */
export function withResults(nest: Nest, views?: readonly (readonly View[])[]): Nest {
  const outputs = nest.outputs.map((output, source) => ({
    ...output,
    results: output.results.map(({ dtype, shape, into }, part) => {
      const view = views?.[source][part] ??
        into?.view ?? { data: [], dtype, shape, stride: rowMajor(shape), offset: 0 };
      return { dtype, shape, into: { array: view, view } };
    }),
  }));
  return { ...nest, outputs };
}
