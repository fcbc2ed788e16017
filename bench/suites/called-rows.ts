import { runNest } from 'nestile';
import { blank, random } from '../harness/arrays.ts';
import { sumOf } from '../harness/check.ts';
import { calling, filling } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';

type Row = ArrayLike<number>;
type Score = (rows: { a: Row; b: Row }) => number;

const [POINTS, LENGTH] = [5000, 768];

function dot(a: Row, b: Row): number {
  let sum = 0;
  for (let d = 0; d < a.length; d++) sum += a[d] * b[d];
  return sum;
}

/** A row whose methods are called has to be a real array, and so a copy. */
const SCORES: Readonly<Record<string, Score>> = {
  indexed: ({ a, b }) => {
    let sum = 0;
    for (let d = 0; d < a.length; d++) sum += a[d] * b[d];
    return sum;
  },
  'passed to a helper': ({ a, b }) => dot(a, b),
  reduced: ({ a, b }) => (a as number[]).reduce((sum, x, d) => sum + x * b[d], 0),
};

function rowsCase(name: string, score: Score, queries: number): Case {
  return {
    name: `${queries}x${POINTS}x${LENGTH}, ${name}`,
    setUp() {
      const [a, b] = [random([queries, LENGTH]), random([POINTS, LENGTH])];
      const rowOf = ({ data }: typeof a, row: number): Row => data.subarray(row * LENGTH, (row + 1) * LENGTH);
      const [into, plain] = [blank([queries, POINTS]), blank([queries, POINTS])];
      const spec = {
        inputs: { a: [a, 'i,:'], b: [b, 'j,:'] },
        outputs: { y: { index: 'i,j', into } },
      } as const;
      const loop = (): void => {
        for (let i = 0; i < queries; i++)
          for (let j = 0; j < POINTS; j++)
            plain.data[i * POINTS + j] = score({ a: rowOf(a, i), b: rowOf(b, j) });
      };
      return {
        oracle: {
          size: queries * POINTS,
          expect: (cell) =>
            sumOf(LENGTH, (d) => a.get(Math.floor(cell / POINTS), d) * b.get(cell % POINTS, d), 'float32'),
        },
        contenders: {
          js: () => calling(() => runNest(spec, score, { backend: 'js' }).y),
          loop: () => filling(plain, loop),
        },
      };
    },
  };
}

export default {
  title: 'Rows for a callback that is not compiled',
  method:
    'Dot products of `:` rows in f32 on the `js` backend, which calls the callback as it is, beside a plain loop ' +
    'that calls it with `subarray`s.',
  unit: 'ms',
  threads: [1],
  cases: Object.entries(SCORES).flatMap(([name, score]) =>
    [1, 16].map((queries) => rowsCase(name, score, queries)),
  ),
  comparisons: [{ subject: 'js', against: ['loop'], target: { least: 0.5 } }],
} satisfies Suite;
