/** Shares a nest among processors: each takes one rectangle of the iteration space (the paper's section 7). */
import { product, sum } from '../nest/lists.ts';
import { blockWords, type TilingProblem } from './model.ts';

interface SplitOptions {
  /** A loop is cut only at multiples of its granule. */
  readonly granules?: readonly number[];
  /** The loops that may be cut. The default is all of them. */
  readonly loops?: readonly number[];
  /** The share by which the busiest may exceed the least work, to save words. The default allows only for rounding. */
  readonly slack?: number;
}

/** One way to cut a loop: into how many parts, and the length of the longest. */
interface Cut {
  readonly parts: number;
  readonly size: number;
}

/** The first loops cut, and the rest still whole. */
interface PartialSplit {
  readonly parts: readonly number[];
  readonly sizes: readonly number[];
  /** Processors for each rectangle so far. */
  readonly spare: number;
}

/** Many loops can share the work equally in millions of ways. This many are followed, fewest words first. */
const BEAM = 256;

/** The parts of each loop, `processors` at most in all: the least work for the busiest, then the least words. */
export function splitAmong(problem: TilingProblem, processors: number, options: SplitOptions = {}): number[] {
  const { bounds } = problem;
  const cutsOf = (loop: number, spare: number): Cut[] =>
    cuts(bounds[loop], options.granules?.[loop] ?? 1, (options.loops?.includes(loop) ?? true) ? spare : 1);

  const known = bounds.map(() => new Map<number, number>());
  const workAfter = (loop: number, spare: number, { parts, size }: Cut): number =>
    size * leastWork(loop + 1, Math.floor(spare / parts));
  const leastWork = (loop: number, spare: number): number => {
    if (loop === bounds.length) return 1;
    const work =
      known[loop].get(spare) ?? Math.min(...cutsOf(loop, spare).map((cut) => workAfter(loop, spare, cut)));
    known[loop].set(spare, work);
    return work;
  };

  const mostWork = leastWork(0, processors) * (1 + (options.slack ?? 1e-14));
  let partials: PartialSplit[] = [{ parts: [], sizes: bounds, spare: processors }];
  bounds.forEach((_, loop) => {
    const next = partials.flatMap(({ parts, sizes, spare }) =>
      cutsOf(loop, spare)
        .filter((cut) => product(sizes.slice(0, loop)) * workAfter(loop, spare, cut) <= mostWork)
        .map((cut) => ({
          parts: [...parts, cut.parts],
          sizes: sizes.with(loop, cut.size),
          spare: Math.floor(spare / cut.parts),
        })),
    );
    partials = next.length > BEAM ? fewestWordsFirst(problem, next).slice(0, BEAM) : next;
  });
  return [...fewestWordsFirst(problem, partials)[0].parts];
}

/** The cuts worth trying, most parts first: the finest for each number of processors that it leaves over. */
function cuts(bound: number, granule: number, processors: number): Cut[] {
  const units = Math.ceil(bound / granule);
  const found: Cut[] = [];
  for (let most = Math.min(processors, units); most >= 1;) {
    const share = Math.ceil(units / most);
    const parts = Math.ceil(units / share);
    found.push({ parts, size: Math.min(share * granule, bound) });
    most = Math.floor(processors / (Math.floor(processors / parts) + 1));
  }
  return found;
}

/** On a tie the smaller share of the outputs wins, since it leaves fewer partial results to merge. */
function fewestWordsFirst({ arrays }: TilingProblem, partials: readonly PartialSplit[]): PartialSplit[] {
  const words = ({ sizes }: PartialSplit): number =>
    sum(arrays.map((array) => blockWords(array, sizes) * (array.isOutput ? 1 + 1e-9 : 1)));
  return partials
    .map((partial) => ({ partial, words: words(partial) }))
    .sort((a, b) => a.words - b.words)
    .map(({ partial }) => partial);
}
