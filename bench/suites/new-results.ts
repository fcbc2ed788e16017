import { matmul } from 'nestile/kernels';
import { blank } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { calling } from '../harness/contender.ts';
import type { Suite } from '../harness/suite.ts';
import { inRounds, timeRound } from '../harness/timing.ts';
import { product, productCase } from '../workloads/product.ts';

const SHAPES = [product(8, 8, 8), product(196, 512, 512), product(12544, 64, 32), product(4096, 4096, 16)];

export default {
  title: 'The cost of a new result',
  method:
    '`matmul` on the default backend with `into`, and without it. A new result must be zeroed and collected, and the ' +
    'system maps its pages on first touch. That weighs most where the reduction is short. Rounds last 200 ms here.',
  unit: 'µs',
  threads: [1],
  // A short round could fall between two garbage collections.
  measure: inRounds((contender, estimate, seconds) => timeRound(contender, estimate, 20 * seconds)),
  cases: SHAPES.map((shape) =>
    productCase(shape, ({ m, n, a, b }, threads) => {
      const into = blank([m, n]);
      return {
        into: () => calling(() => matmul(a, b, { backend: defaultBackend(), threads, into })),
        'new result': () => calling(() => matmul(a, b, { backend: defaultBackend(), threads })),
      };
    }),
  ),
  comparisons: [{ subject: 'new result', against: ['into'] }],
} satisfies Suite;
