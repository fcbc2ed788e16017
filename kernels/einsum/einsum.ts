/** Einstein summation: one nest for each pair of operands, reading them where they lie. */
import {
  asNdarray,
  type InputSpec,
  type NestArray,
  NestError,
  type RunOptions,
  runNest,
} from '../../runtime/index.ts';
import { precisionOf, type Result, withShape } from '../arrays.ts';
import { multiply } from '../matmul.ts';
import { isOptions, type KernelOptions, runOptionsOf, show } from '../options.ts';
import { type Factor, type Step, stepsOf } from './steps.ts';
import { parseContraction } from './subscripts.ts';

/** A plain number is an operand with no axes, which has no say in the precision. */
export type EinsumOperand = NestArray | number;

type Value = Result | number;

interface Recipe {
  readonly steps: readonly Step[];
  readonly shape: readonly number[];
  readonly labels: readonly string[];
}

/** As in numpy. It keeps the search for an order short. */
const MOST_OPERANDS = 64;
const LONGEST_SUBSCRIPTS = 4096;
const MOST_RECIPES = 512;

const recipes = new Map<string, Recipe>();

const identity = ({ a }: { a: number }): number => a;

/** As `numpy.einsum`, except that the result is never a view of an operand. Options may follow the operands. */
export function einsum(subscripts: string, ...operands: EinsumOperand[]): Result;
export function einsum<Into = Result>(
  subscripts: string,
  ...operandsAndOptions: [...EinsumOperand[], KernelOptions<Into>]
): Into;
export function einsum(subscripts: string, ...rest: unknown[]): NestArray {
  const options = (isOptions(rest.at(-1)) ? rest.pop() : {}) as KernelOptions<NestArray>;
  const run = runOptionsOf(options, 'einsum', ['into']);
  checkCall(subscripts, rest.length);
  const values = rest.map((operand, i): Value | undefined =>
    typeof operand === 'number' ? operand : asNdarray(operand as NestArray, `operand ${i}`),
  );
  const { steps, shape, labels } = recipeFor(subscripts, values as Value[]);
  const into = options.into === undefined ? undefined : withShape(options.into, 'into', shape);
  const precision = run.precision ?? precisionOf([...values, into]);

  for (const step of steps) {
    const [a, b] = step.factors.map((factor) => take(values, factor));
    const outputs = { c: { index: step.index, into: step === steps.at(-1) ? into : undefined } };
    const stepOptions = Object.assign({}, run, { precision, tile: tileFor(step, run.tile, labels) });
    const { c } =
      b === undefined
        ? runNest({ inputs: { a }, outputs }, identity, stepOptions)
        : runNest({ inputs: { a, b }, outputs }, multiply, stepOptions);
    values.push(c);
  }
  return options.into ?? (values.at(-1) as Result);
}

/** Each value is used once, so an intermediate is free to go as soon as its step is done. */
function take(values: (Value | undefined)[], { source, index }: Factor): InputSpec {
  const value = values[source] as Value;
  values[source] = undefined;
  return typeof value === 'number' ? value : [value, index];
}

function checkCall(subscripts: unknown, operands: number): void {
  if (typeof subscripts !== 'string') {
    const message = `einsum has ${show(subscripts)} as its subscripts. Pass a string such as 'ij,jk->ik' first.`;
    throw new NestError('BAD_INDEX', message);
  }
  if (operands === 0) {
    throw new NestError('BAD_SPEC', 'einsum has no operands. Pass at least one array after the subscripts.');
  }
  if (operands > MOST_OPERANDS || subscripts.length > LONGEST_SUBSCRIPTS) {
    throw new NestError(
      'LIMIT_EXCEEDED',
      `einsum takes at most ${MOST_OPERANDS} operands and ${LONGEST_SUBSCRIPTS} characters of subscripts, ` +
        `but has ${operands} and ${subscripts.length}. Contract in parts.`,
    );
  }
}

function recipeFor(subscripts: string, operands: readonly Value[]): Recipe {
  const shapes = operands.map((operand) => (typeof operand === 'number' ? [] : operand.shape));
  const key = keyOf(subscripts, shapes);
  const known = recipes.get(key);
  if (known) return known;

  const contraction = parseContraction(subscripts, shapes);
  const recipe = {
    steps: stepsOf(contraction, shapes),
    shape: contraction.result.map((label) => contraction.lengths.get(label) as number),
    labels: [...contraction.lengths.keys()],
  };
  if (recipes.size === MOST_RECIPES) recipes.clear();
  recipes.set(key, recipe);
  return recipe;
}

function keyOf(subscripts: string, shapes: readonly (readonly number[])[]): string {
  let key = '';
  for (const shape of shapes) {
    for (const length of shape) key += `${length},`;
    key += ';';
  }
  return `${key}:${subscripts}`;
}

/** A step gets the tile sizes of its own labels, and of any unknown ones so that it refuses them. */
function tileFor({ factors }: Step, tile: RunOptions['tile'], labels: readonly string[]): RunOptions['tile'] {
  if (!isOptions(tile)) return tile;
  const own = factors.flatMap(({ index }) => index.split(','));
  return Object.fromEntries(
    Object.entries(tile).filter(([label]) => own.includes(label) || !labels.includes(label)),
  );
}
