/** Random tiling problems, and plain, slow oracles for the planner. */
import { expect } from 'vitest';
import { forEachPoint, product, range } from '../../src/nest/lists.ts';

export const MATMUL = { C: ['i', 'j'], A: ['i', 'k'], B: ['k', 'j'] };

/** An axis is a loop, or a list of `[loop, coefficient]`. The first array is the output. */
export function problemOf(bounds, arrays) {
  const terms = (axis) =>
    (Array.isArray(axis) ? axis : [[axis, 1]]).map(([loop, coefficient]) => ({ loop, coefficient }));
  return {
    bounds,
    arrays: arrays.map((axes, i) => ({ axes: axes.map(terms), words: 1, isOutput: i === 0 })),
  };
}

export const matmulProblem = (i, j, k) =>
  problemOf(
    [i, j, k],
    [
      [0, 1],
      [0, 2],
      [2, 1],
    ],
  );

/** A public spec whose M lies between one iteration's operands and all the arrays. */
export function randomSpec(random, { loops: loopCount, arrays: arrayCount, longest }) {
  const names = range(loopCount).map((loop) => `x${loop}`);
  const bound = () => (random.chance(0.2) ? random.int(1, 4) : random.int(2, longest));
  const loops = Object.fromEntries(names.map((name) => [name, bound()]));
  const support = () =>
    random.shuffled(names).slice(0, random.int(1, Math.max(Math.min(loopCount - 1, 6), 1)));
  const arrays = Object.fromEntries(range(arrayCount).map((array) => [`A${array}`, support()]));
  const M = Math.round(Math.min(blockTotal({ arrays }, loops), 1e6) ** (0.2 + 0.8 * random.next()));
  return { loops, arrays, M: Math.max(M, arrayCount, 2) };
}

export function blockTotal({ arrays }, sizes) {
  return Object.values(arrays).reduce((total, loops) => total + product(loops.map((loop) => sizes[loop])), 0);
}

/** The definition of traffic, word for word. */
export function definedTraffic({ loops, arrays }, tile, order) {
  const count = (loop) => Math.ceil(loops[loop] / tile[loop]);
  let words = 0;
  for (const used of Object.values(arrays)) {
    const innermost = order.findLastIndex((loop) => used.includes(loop) && count(loop) > 1);
    const outside = order.filter((loop, depth) => depth < innermost && !used.includes(loop));
    words += product(used.map((loop) => loops[loop])) * product(outside.map(count));
  }
  return words;
}

export function permutations(items) {
  if (items.length < 2) return [items];
  return items.flatMap((item, i) => permutations(items.toSpliced(i, 1)).map((rest) => [item, ...rest]));
}

/** The least traffic of any tile and order. Of the sizes with one tile count, only the smallest can matter. */
export function exhaustiveTraffic(spec) {
  const names = Object.keys(spec.loops);
  const orders = permutations(names);
  const sizes = Object.values(spec.loops).map((bound) => [
    ...new Set(range(bound).map((n) => Math.ceil(bound / (n + 1)))),
  ]);
  let least = Infinity;
  forEachPoint(
    sizes.slice(1).map((list) => list.length),
    (choice) => {
      const tile = Object.fromEntries(names.slice(1).map((name, i) => [name, sizes[i + 1][choice[i]]]));
      tile[names[0]] = sizes[0].find((size) => blockTotal(spec, { ...tile, [names[0]]: size }) <= spec.M);
      if (tile[names[0]])
        least = Math.min(least, ...orders.map((order) => definedTraffic(spec, tile, order)));
    },
  );
  return least;
}

/** Matches numbers to nine places, at any depth. */
export function roughly(value) {
  if (typeof value === 'number') return expect.closeTo(value, 9);
  if (Array.isArray(value)) return value.map(roughly);
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, roughly(inner)]));
}
