/** The `k` largest of each row, as a nest and in numpy. */
import { compileNest } from 'nestile';
import { shuffled, tabulated, type Tensor } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { calling } from '../harness/contender.ts';
import type { Case, Contender } from '../harness/suite.ts';
import { python } from '../peers/python.ts';
import { checkedByScore, NUMPY_RANKING, type RankingCheck } from './ranking.ts';

const ORDERS = {
  shuffled,
  rising: (shape: readonly number[]) => tabulated(shape, (cell) => cell),
  falling: (shape: readonly number[]) => tabulated(shape, (cell) => -cell),
  constant: (shape: readonly number[]) => tabulated(shape, () => 1),
};

function checkFor({ shape: [rows, candidates], data }: Tensor, k: number): RankingCheck {
  return checkedByScore({ rows, candidates, k, tolerance: 0, score: (i, j) => -data[i * candidates + j] });
}

function nestTop(x: Tensor, k: number, threads: number): Contender {
  const nest = compileNest(
    { inputs: { x: [x, 'i,j'] }, outputs: { top: { index: 'i', reduce: { largest: k } } } },
    ({ x }) => x,
    { backend: defaultBackend(), threads },
  );
  return calling(() => nest.run().top.indices);
}

export function topCase(order: keyof typeof ORDERS, [rows, length, k]: readonly number[]): Case {
  const ways = [
    { note: 'argpartition', expression: `largest(x, ${k})` },
    { note: 'argsort', expression: `x.argsort()[:, :-${k + 1}:-1]` },
  ];
  return {
    name: `top ${k} of ${rows > 1 ? `${rows}x` : ''}${length} ${order}`,
    setUp(threads) {
      const x = ORDERS[order]([rows, length]);
      const { oracle, scored } = checkFor(x, k);
      const onShuffled = (): Promise<Contender[]> => {
        const other = shuffled(x.shape);
        return checkFor(other, k).scored(nestTop(other, k, threads));
      };
      return {
        oracle,
        contenders: {
          nestile: () => scored(nestTop(x, k, threads)),
          numpy: () => scored(python({ arrays: { x }, whole: true, setUp: NUMPY_RANKING, ways }, threads)),
          shuffled: order === 'shuffled' ? undefined : onShuffled,
        },
      };
    },
  };
}
