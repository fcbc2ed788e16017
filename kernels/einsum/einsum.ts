/** Einstein summation: one nest for each pair of operands, reading them where they lie. */
import { asNdarray, type InputArray, NestError } from '../../runtime/index.ts';
import { type Result, targetOf } from '../arrays.ts';
import { isOptions, type KernelOptions, runOptionsOf, show } from '../options.ts';
import type { Forcing, Making, NewResult, Returning, Supervised } from '../signatures.ts';
import { awaiting, blocking, type Task } from '../task.ts';
import { evaluate, type Recipe, type Value } from './evaluate.ts';
import { stepsOf } from './steps.ts';
import { parseContraction } from './subscripts.ts';

/** A plain number is an operand with no axes, which has no say in the precision. */
export type EinsumOperand = InputArray | number;

export interface EinsumKernel<IsAsync> {
  <Operands extends EinsumOperand[], Forced extends Forcing = undefined>(
    subscripts: string,
    ...operands: Operands
  ): Returning<NewResult<Operands, Forced, Result>, IsAsync>;
  <Operands extends EinsumOperand[], Forced extends Forcing, Unknown extends Result = Result>(
    subscripts: string,
    ...operandsAndOptions: [...Operands, Making<KernelOptions, Forced> & Supervised<IsAsync>]
  ): Returning<NewResult<Operands, Forced, Unknown>, IsAsync>;
  <Into = Result>(
    subscripts: string,
    ...operandsAndOptions: [...EinsumOperand[], KernelOptions<Into> & Supervised<IsAsync>]
  ): Returning<Into, IsAsync>;
}

/** As in numpy. It keeps the search for an order short. */
const MOST_OPERANDS = 64;
const LONGEST_SUBSCRIPTS = 4096;
const MOST_RECIPES = 512;

const recipes = new Map<string, Recipe>();

/** As `numpy.einsum`, except that the result is never a view of an operand. Options may follow the operands. */
export const einsum = blocking<EinsumKernel<false>>(contract);
export const einsumAsync = awaiting<EinsumKernel<true>>(contract);

function* contract(subscripts: string, ...rest: unknown[]): Task<Result> {
  const options = (isOptions(rest.at(-1)) ? rest.pop() : {}) as KernelOptions;
  const run = runOptionsOf(options, 'einsum', ['into']);
  checkCall(subscripts, rest.length);
  const operands = rest.map((operand, i): Value =>
    typeof operand === 'number' ? operand : asNdarray(operand as InputArray, `operand ${i}`),
  );
  const recipe = recipeFor(subscripts, operands);
  const result = yield* evaluate(recipe, operands, targetOf(options.into, recipe.shape), run);
  return options.into ?? result;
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
    isElementwise: shapes.length <= 2 && contraction.lengths.size === contraction.result.length,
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
