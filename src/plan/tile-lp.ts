/**
 * The LP that chooses a tile. Its core is the paper's: the sides are the variables, none passes its loop's bound, and
 * each block fits. Here the blocks fit together, in words of their own widths, and no side is under its granule. Where
 * the paper asks for the most iterations, this asks first for the least traffic in a given order of tiles.
 */
import { product, range, sameList, sum } from '../nest/lists.ts';
import type { Term } from '../nest/nest.ts';
import type { Flow } from './flow.ts';
import { type Monomial, solveGeometric, type Sum } from './geometric.ts';
import type { ClampedRequest, Limit } from './tile.ts';

type Axis = readonly Term[];

/** The sides, or `undefined` if the solver fails. */
export function solveTileLp({
  bounds,
  granules,
  largest,
  limits,
  flows,
}: ClampedRequest): number[] | undefined {
  // An axis with several loops has a variable of its own, for its span: the block with its halo.
  const axes = [...limits.flatMap(({ arrays }) => arrays), ...flows.map(({ array }) => array)].flatMap(
    ({ axes }) => axes,
  );
  const halos = [...new Set(axes.filter((axis) => axis.length > 1))];
  const spansAt = (tile: readonly number[]): number[] =>
    halos.map((axis) => sum(axis.map(({ loop, coefficient }) => Math.abs(coefficient) * tile[loop])));
  const least = [...granules, ...spansAt(granules)];
  const variableOf = (axis: Axis): number =>
    axis.length > 1 ? bounds.length + halos.indexOf(axis) : axis[0].loop;

  const fixed = range(bounds.length).filter((loop) => granules[loop] === largest[loop]);
  const monomial = (
    coefficient: number,
    times: readonly number[],
    over: readonly number[] = [],
  ): Monomial => {
    const powers = least.map(() => 0);
    for (const variable of times) powers[variable]++;
    for (const variable of over) powers[variable]--;
    // A side that has only one size is a constant, so that terms which differ only by it count as one.
    for (const loop of fixed) [coefficient, powers[loop]] = [coefficient * largest[loop] ** powers[loop], 0];
    return { coefficient, powers };
  };
  const spanLimit = (axis: Axis): Sum =>
    axis.map(({ loop, coefficient }) => monomial(Math.abs(coefficient), [loop], [variableOf(axis)]));

  const capacityLimit = ({ arrays, capacity }: Limit): Sum =>
    alikeAdded(arrays.map(({ axes, words }) => monomial(words / capacity, axes.map(variableOf))));

  const costOf = ({ array, along, perWord, runs }: Flow): Sum => {
    const words = array.words * product(along.map((loop) => bounds[loop]));
    const block = array.axes.map(variableOf);
    if (!runs) return [monomial(words * perWord, block, along)];
    const firstCut = runs.loops.findIndex((loop) => granules[loop] < bounds[loop]);
    const run = firstCut < 0 ? runs.loops : runs.loops.slice(0, firstCut + 1);
    return [
      monomial(words * perWord, block, along),
      monomial(words * runs.perWord, block, [...along, ...run]),
    ];
  };

  return solveGeometric({
    least,
    // A span may have to be a little over the true one, to meet its chords.
    most: [...largest, ...spansAt(largest).map((span) => 2 * span)],
    limits: [...halos.map(spanLimit), ...limits.map(capacityLimit)],
    // What every tile costs alike would only crowd the other terms' shares.
    cost: alikeAdded(flows.flatMap(costOf)).filter(
      ({ coefficient, powers }) => coefficient > 0 && powers.some(Boolean),
    ),
    rewarded: bounds.length,
  })?.slice(0, bounds.length);
}

function alikeAdded(terms: Sum): Sum {
  const distinct: Monomial[] = [];
  for (const { coefficient, powers } of terms) {
    const place = distinct.findIndex((other) => sameList(other.powers, powers));
    if (place < 0) distinct.push({ coefficient, powers });
    else distinct[place] = { coefficient: coefficient + distinct[place].coefficient, powers };
  }
  return distinct;
}
