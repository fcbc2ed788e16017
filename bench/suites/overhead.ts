import { runNest } from 'nestile';
import { matmul } from 'nestile/kernels';
import { blank } from '../harness/arrays.ts';
import { calling } from '../harness/contender.ts';
import type { Contender, Suite } from '../harness/suite.ts';
import { fastestRounds } from '../harness/timing.ts';
import { nestProduct, product, productCase, type Operands } from '../workloads/product.ts';
import { MULTIPLY_ADD, untiledOrders } from '../workloads/untiled.ts';

const N = 8;
const WARM_UP_CALLS = 100_000;

/** As a caller would write it: a new spec and a new closure on every call. */
function throughRunNest({ a, b }: Operands): Contender {
  const into = blank([N, N]);
  return calling(
    () =>
      runNest(
        { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j', into } } },
        ({ a, b }) => a * b,
      ).c,
  );
}

export default {
  title: 'The cost of a call',
  method: `A repeated ${N} × ${N} × ${N} product with the default options, into a result made beforehand, after ${WARM_UP_CALLS.toLocaleString('en-US')} calls in which V8 optimises the path and \`auto\` settles on a backend.`,
  unit: 'µs',
  threads: [1],
  built: true,
  async measure(contenders, firstCalls, effort) {
    for (const contender of contenders) await contender.time(WARM_UP_CALLS);
    return fastestRounds(contenders, firstCalls, effort);
  },
  cases: [
    productCase(product(N, N, N), (operands) => ({
      compileNest: () => ({ ...nestProduct(operands, {}), note: undefined }),
      runNest: () => throughRunNest(operands),
      matmul() {
        const into = blank([N, N]);
        return calling(() => matmul(operands.a, operands.b, { into }));
      },
      untiled: () => untiledOrders(operands, MULTIPLY_ADD),
    })),
  ],
  comparisons: [],
  limits: [
    { subject: 'compileNest', under: 2 },
    { subject: 'runNest', under: 15 },
  ],
} satisfies Suite;
