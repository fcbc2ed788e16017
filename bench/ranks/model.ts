/** What the planner says of a cluster. Nothing is run. */
import { type NestShape, splitNest } from '../../src/plan/index.ts';
import { figure, ratio, split, tableOf, text } from './columns.ts';
import { nameOf, nBody, plannerShape, product } from './problems.ts';

const RANKS = 1024;

/** Each has rows enough for every rank, so that both splits share the work equally. */
const PROBLEMS = [
  product(2 ** 16, 2 ** 16, 2 ** 16),
  product(2 ** 24, 4096, 4096),
  product(4096, 2 ** 24, 4096),
  product(4096, 4096, 2 ** 24),
  nBody(2 ** 24),
];

/** The words that one rectangle touches. */
function wordsOf({ loops, arrays }: NestShape, parts: Readonly<Record<string, number>>): number {
  const side = (loop: string): number => Math.ceil(loops[loop] / (parts[loop] ?? 1));
  const blocks = Object.values(arrays).map((axes) => axes.reduce((words, loop) => words * side(loop), 1));
  return blocks.reduce((total, words) => total + words);
}

export async function modelSection(): Promise<string[]> {
  const rows = PROBLEMS.map((problem) => {
    const [name, shape] = [nameOf(problem), plannerShape(problem)];
    const { parts, words } = splitNest(shape, RANKS);
    if (words !== wordsOf(shape, parts))
      throw new Error(
        `For ${name}, splitNest gives ${words} words, but its split has ${wordsOf(shape, parts)}.`,
      );
    return { name, parts, words, byRows: wordsOf(shape, { i: RANKS }) };
  });
  return [
    `## ${RANKS.toLocaleString('en')} ranks (modelled)`,
    'These figures are modelled, not measured: the millions of words that one rank touches, its results included.',
    tableOf(rows, [
      text('Nest', ({ name }) => name),
      split("Planner's split", ({ parts }) => parts),
      figure('Planner, M words', ({ words }) => words / 1e6),
      figure('By rows, M words', ({ byRows }) => byRows / 1e6),
      ratio('By rows / planner', ({ words, byRows }) => byRows / words),
    ]),
  ];
}
