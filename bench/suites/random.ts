import type { Case, Suite } from '../harness/suite.ts';
import { fastestRounds } from '../harness/timing.ts';
import { nestName } from '../workloads/nests/description.ts';
import { drawNest } from '../workloads/nests/draw.ts';
import { EXP_OPERATIONS, roofline } from '../workloads/nests/roofline.ts';
import { nestTrial } from '../workloads/nests/trial.ts';

const { BENCH_SEED = '2028', BENCH_NESTS = '300' } = process.env;
if (!/^[1-9]\d*$/.test(BENCH_NESTS))
  throw new Error(`BENCH_NESTS is "${BENCH_NESTS}". Give a whole number, 1 or more.`);

function randomCase(number: number): Case {
  const nest = drawNest(BENCH_SEED, number);
  return {
    name: `${number} ${nestName(nest)}`,
    setUp(threads) {
      const { oracle, contenders } = nestTrial(nest, { threads });
      return { oracle, contenders: { ...contenders, roofline: () => roofline(nest, threads) } };
    },
  };
}

export default {
  title: 'Random nests',
  method:
    `${BENCH_NESTS} nests from seed ${BENCH_SEED}, furthest from the roofline first. A name gives the result, the bounds, ` +
    'and each input with its strides unless it is row-major. nestile is `compileNest` on the default backend, into a ' +
    "result made beforehand. `plain` is generated JavaScript on one thread, with the loops in the name's order. The " +
    'roofline is the longer of two times. One is the cache lines touched, each once, at the speed at which a C loop reads ' +
    'a working set of that size; a write counts as a read. The other is the operations at the FMA peak of the precision ' +
    'in which nestile computes. In each iteration, a multiply-add, any other arithmetic, a comparison or a select counts ' +
    `1, and \`exp\` ${EXP_OPERATIONS}. A reducer adds 1; \`argmin\` adds 2, \`logsumexp\` ${EXP_OPERATIONS + 2}, and a sum of products ` +
    'nothing. Loads, conversions, shuffles and the upkeep of the k smallest count nothing, so some rooflines cannot be ' +
    'reached. Others can be beaten, by hoisting work from a loop or by adding on units of their own.',
  unit: 'µs',
  threads: [1, 2],
  cases: Array.from({ length: Number(BENCH_NESTS) }, (_, i) => randomCase(i + 1)),
  comparisons: [
    { subject: 'nestile', against: ['roofline'], target: { least: 0.25, share: 0.95 } },
    { subject: 'nestile', against: ['plain'], target: { least: 1 } },
  ],
  worstFirst: true,
  // There are many cases, and what matters is a factor, not a few percent.
  measure: (contenders, firstCalls, effort) =>
    fastestRounds(contenders, firstCalls, {
      ...effort,
      rounds: Math.min(effort.rounds, 4),
      contenderSeconds: 0.1,
    }),
} satisfies Suite;
