/** Checks what a gradient is asked for: its seeds, and the inputs to take it by. */
import { allocate, type DType, realType } from '../nest/dtype.ts';
import { describe, isRecord, NestError, refuseSpec } from '../nest/errors.ts';
import { sameList } from '../nest/lists.ts';
import { holdsValues, isRanked, type Nest, type Output } from '../nest/nest.ts';
import { toView } from '../nest/parse-array.ts';
import type { View } from '../nest/view.ts';
import { hasRule } from './reducers.ts';

export interface Request {
  /** For each output, unless the loss does not depend on it. */
  readonly seeds: readonly (View | undefined)[];
  /** The names of some inputs and scalars. */
  readonly wrt: readonly string[];
}

export function parseRequest(nest: Nest, seeds: unknown, wrt: unknown): Request {
  const names = nest.outputs.map(({ name }) => name);
  if (names.length === 0)
    refuseSpec('The nest has no outputs, and so no gradient. Add the one that the loss depends on.');
  if (!isRecord(seeds) || (!names.includes('data') && 'data' in seeds))
    refuseSpec(
      `The seeds are ${describe(seeds)}. Give an array or a number for each output, by name: { ${names[0]}: seed }.`,
    );
  for (const name of Object.keys(seeds))
    if (!names.includes(name))
      refuseSpec(`There is a seed for ${describe(name)}, which is no output. Use ${names.join(', ')}.`);
  // Positions need no seed, unless they are all that there is.
  const hasValues = nest.outputs.some(({ reduction }) => holdsValues(reduction));
  const seedOf = (output: Output): View | undefined => {
    const seed = Object.hasOwn(seeds, output.name) ? seeds[output.name] : undefined;
    const isLeftOut = seed === 0 || (seed === undefined && hasValues && !holdsValues(output.reduction));
    return isLeftOut ? undefined : parseSeed(nest, output, seed);
  };
  return { seeds: nest.outputs.map(seedOf), wrt: parseWrt(nest, wrt) };
}

function parseSeed({ precision }: Nest, output: Output, given: unknown): View {
  const { name, reduction, results } = output;
  const [{ shape }] = results;
  const obstacle = obstacleIn(output);
  if (obstacle)
    throw new NestError(
      'UNSUPPORTED',
      `Output '${name}' has no gradient: ${obstacle}, or leave it out with the seed 0.`,
    );
  if (given === undefined)
    refuseSpec(
      `Output '${name}' has no seed. Give the gradient of the loss by it, or 0 if the loss does not depend on it.`,
    );

  const seed =
    isRanked(reduction) && isRecord(given) && !('data' in given) && 'values' in given ? given.values : given;
  if (typeof seed === 'number') {
    const dtype = realType(precision);
    return { data: allocate(dtype, 1).fill(seed), dtype, shape, stride: shape.map(() => 0), offset: 0 };
  }
  const view = toView(seed, `The seed of '${name}'`);
  if (sameList(view.shape, shape)) return view;
  const message = `The seed of '${name}' has shape [${view.shape.join(', ')}], but that output has [${shape.join(', ')}]. Make them agree.`;
  throw new NestError('SHAPE_MISMATCH', message);
}

function obstacleIn({ reduction, results: [{ dtype }] }: Output): string | undefined {
  const { kind } = reduction;
  if (!holdsValues(reduction)) return `${kind} gives a position. Reduce with '${kind.slice(3)}'`;
  if (!hasRule(reduction)) return 'it reduces with a combine of its own. Use a named reducer';
  return isReal(dtype) ? undefined : `it is rounded to ${dtype}. Give it a floating-point type`;
}

function isReal(dtype: DType): boolean {
  return !dtype.includes('int');
}

function parseWrt({ inputs, scalars, helpers }: Nest, wrt: unknown): string[] {
  const names = [...inputs.filter(({ view }) => isReal(view.dtype)), ...scalars].map(({ name }) => name);
  if (wrt === undefined) return names;
  if (!Array.isArray(wrt))
    throw new NestError(
      'BAD_OPTION',
      `Option wrt is ${describe(wrt)}. Give a list of input names, such as ['weights'].`,
    );
  for (const name of wrt) {
    if (names.includes(name)) continue;
    const dtype = inputs.find((input) => input.name === name)?.view.dtype;
    if (dtype)
      throw new NestError(
        'UNSUPPORTED',
        `There is no gradient by '${name}', which holds ${dtype}. Convert it to floats, or leave it out of wrt.`,
      );
    const what = helpers.some((helper) => helper.name === name) ? 'a function' : 'not an input';
    throw new NestError(
      'BAD_OPTION',
      `Option wrt names ${describe(name)}, which is ${what}. Use ${names.join(', ')}.`,
    );
  }
  return [...new Set<string>(wrt)];
}
