import { runNest } from 'nestile';
import { matmul } from 'nestile/kernels';
import { blank } from '../harness/arrays.ts';
import { calling } from '../harness/contender.ts';
import type { Contender, Suite } from '../harness/suite.ts';
import { fastestRounds } from '../harness/timing.ts';
import { nestProduct, product, productCase, type Operands } from '../workloads/product.ts';
import { MULTIPLY_ADD, untiledOrders } from '../workloads/untiled.ts';

const WARM_UP_CALLS = 20_000;
/** The limits are for the first size, and the rest show where plain loops stop winning. */
const SIZES = [8, 16, 24, 32];

/** As a caller would write it: a new spec and a new closure on every call. */
function throughRunNest({ a, b }: Operands): Contender {
  const into = blank(a.shape);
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
  method: `Small repeated products with the default options, into a result made beforehand, after ${WARM_UP_CALLS.toLocaleString('en-US')} calls in which V8 optimises the path and \`auto\` settles on a backend.`,
  unit: 'µs',
  threads: [1],
  built: true,
  async measure(contenders, firstCalls, effort) {
    for (const contender of contenders) await contender.time(WARM_UP_CALLS);
    return fastestRounds(contenders, firstCalls, effort);
  },
  cases: SIZES.map((n) =>
    productCase(product(n, n, n), (operands) => ({
      compileNest: () => ({ ...nestProduct(operands, {}), note: undefined }),
      runNest: () => throughRunNest(operands),
      matmul() {
        const into = blank([n, n]);
        return calling(() => matmul(operands.a, operands.b, { into }));
      },
      untiled: () => untiledOrders(operands, MULTIPLY_ADD),
    })),
  ),
  comparisons: [],
  limits: [
    { subject: 'compileNest', under: 2, on: /^8x/ },
    { subject: 'runNest', under: 15, on: /^8x/ },
  ],
} satisfies Suite;
