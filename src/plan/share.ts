/** The public form of the split among processors. */
import { checkLimit, LIMITS } from '../nest/limits.ts';
import { product } from '../nest/lists.ts';
import { footprint } from './model.ts';
import { byName, type ByName, type NestShape, parseShape, wholeNumber } from './spec.ts';
import { splitAmong } from './split.ts';

export interface Split<Loop extends string = string> {
  /** Into how many parts each loop is cut. */
  readonly parts: ByName<Loop>;
  /** The product of the parts: fewer than were offered, where more would not shorten the longest share. */
  readonly processors: number;
  /** The sides of the busiest processor's rectangle. */
  readonly share: ByName<Loop>;
  /** The iterations in that rectangle, and the words that they touch. */
  readonly iterations: number;
  readonly words: number;
}

/** One rectangle for each processor (section 7): the least work for the busiest, then the fewest words. */
export function splitNest<Loop extends string>(spec: NestShape<Loop>, processors: number): Split<Loop> {
  const { loops, problem, isEmpty } = parseShape(spec);
  wholeNumber(processors, 1, 'The number of processors');
  checkLimit(processors, LIMITS.processors, 'processors', 'Split among groups, then split one share again.');
  const parts = splitAmong(problem, isEmpty ? 1 : processors);
  const share = problem.bounds.map((bound, loop) => (isEmpty ? 0 : Math.ceil(bound / parts[loop])));
  return {
    parts: byName(loops, parts),
    processors: product(parts),
    share: byName(loops, share),
    iterations: product(share),
    words: isEmpty ? 0 : footprint(problem, share),
  };
}
