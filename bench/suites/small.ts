import { availableParallelism } from 'node:os';
import { defaultBackend } from '../harness/backend.ts';
import type { Suite } from '../harness/suite.ts';
import { fastestRounds, timeRound } from '../harness/timing.ts';
import { AGAINST_ONEDNN, dnnlProduct } from '../peers/onednn.ts';
import { blasProduct } from '../peers/openblas.ts';
import { SMALL } from '../workloads/product-shapes.ts';
import { nestProduct, productCase } from '../workloads/product.ts';

/** A run of a microsecond is mostly JavaScript, which V8 takes longer to optimise than the usual warm-up lasts. */
const WARM_UP_SECONDS = 0.3;

/** The peers take a count of threads as a limit. nestile does so only by default, and uses all that it is given. */
const atMost = (threads: number): number | undefined =>
  threads < availableParallelism() ? threads : undefined;

export default {
  title: 'Small products',
  method:
    'Products in f32 with every bound small, or one, through `compileNest` on the default backend. All write to a ' +
    "result made beforehand, and are called from JavaScript: the peers' times include koffi's cost of a call. " +
    'On all of the cores, each side decides how many threads a product is worth.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  built: true,
  cases: SMALL.map((shape) =>
    productCase(shape, (operands, threads) => ({
      nestile: () => nestProduct(operands, { backend: defaultBackend(), threads: atMost(threads) }),
      OpenBLAS: () => blasProduct(operands, threads),
      oneDNN: () => dnnlProduct(operands, threads),
    })),
  ),
  comparisons: [{ subject: 'nestile', against: ['OpenBLAS'] }, AGAINST_ONEDNN],
  async measure(contenders, firstCalls, effort) {
    for (const [i, contender] of contenders.entries())
      await timeRound(contender, firstCalls[i], WARM_UP_SECONDS);
    return fastestRounds(contenders, firstCalls, effort);
  },
} satisfies Suite;
