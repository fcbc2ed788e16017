/** What searches and top-k nests share: the check of a ranking, and numpy's ways to make one. */
import type { Oracle } from '../harness/check.ts';
import type { Awaitable, Contender } from '../harness/suite.ts';

/** Each of `rows` rows lists the `k` of `candidates` that have the least scores, least first. */
export interface Ranking {
  readonly rows: number;
  readonly candidates: number;
  readonly k: number;
  readonly tolerance: number;
  score(row: number, candidate: number): number;
}

export interface RankingCheck {
  readonly oracle: Oracle;
  scored(ways: Awaitable<Contender | Contender[]>): Promise<Contender[]>;
}

/**
 * Makes contenders that give indices checkable. Rounding may exchange near ties, so an index is judged by its true
 * score, which must be the one that belongs at its rank.
 */
export function checkedByScore({ rows, candidates, k, tolerance, score }: Ranking): RankingCheck {
  const best = new Map<number, Float64Array>();
  const bestOf = (row: number): Float64Array => {
    if (!best.has(row)) {
      const scores = new Float64Array(candidates).map((_, candidate) => score(row, candidate));
      best.set(row, scores.sort().slice(0, k));
    }
    return best.get(row)!;
  };
  const oracle: Oracle = {
    size: rows * k,
    expect: (cell) => ({ value: bestOf(Math.floor(cell / k))[cell % k], tolerance }),
  };
  const scored = async (ways: Awaitable<Contender | Contender[]>): Promise<Contender[]> =>
    [await ways].flat().map((way) => ({
      ...way,
      // It may be known only after the first call.
      get note() {
        return way.note;
      },
      oracle,
      read: async (cells) =>
        (await way.read(cells)).map((index, i) => score(Math.floor(cells[i] / k), index)),
    }));
  return { oracle, scored };
}

/** Python functions that give the indices of the `k` best along the last axis, best first. */
export const NUMPY_RANKING = `
def in_order(x, chosen):
    return np.take_along_axis(chosen, np.take_along_axis(x, chosen, -1).argsort(), -1)
def smallest(x, k):
    return in_order(x, x.argpartition(k - 1)[..., :k])
def largest(x, k):
    return in_order(x, x.argpartition(-k)[..., -k:])[..., ::-1]
`;
