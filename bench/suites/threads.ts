import type { Case, Suite } from '../harness/suite.ts';
import { nestProduct, product, productCase } from '../workloads/product.ts';

const BACKENDS = ['jit', 'wasm'] as const;

const SMALL = [
  ...[8, 32, 64, 96, 128, 192, 256].map((n) => product(n, n, n)),
  ...[128, 512, 1024].flatMap((n) => [product(n, 1, n), product(n, n, 1)]),
];

function casesOn(backend: (typeof BACKENDS)[number]): Case[] {
  const large = productCase(
    product(1000, 1000, 1000),
    (operands) => ({
      'one thread': () => ({ ...nestProduct(operands, { backend, threads: 1 }), note: undefined }),
      'two threads': () => ({ ...nestProduct(operands, { backend, threads: 2 }), note: undefined }),
    }),
    `${backend} large`,
  );
  const small = SMALL.map((shape) =>
    productCase(
      shape,
      (operands) => ({
        'one thread': () => ({ ...nestProduct(operands, { backend, threads: 1 }), note: undefined }),
        default() {
          const contender = nestProduct(operands, { backend });
          return { ...contender, note: `threads: ${contender.plan.threads}` };
        },
      }),
      `${backend} small`,
    ),
  );
  return [large, ...small];
}

const against = ['one thread'];

export default {
  title: 'Threads',
  method:
    'A large product on one thread and on two, and small ones on one thread and on the default count, which ' +
    'should never take 10% longer.',
  unit: 'GFLOP/s',
  threads: [2],
  cases: BACKENDS.flatMap(casesOn),
  comparisons: BACKENDS.flatMap((backend) => {
    const cases = new RegExp(`^${backend}`);
    return [
      {
        subject: 'two threads',
        against,
        on: { label: `${backend}, n = 1000`, cases },
        target: { least: 1.7 },
      },
      {
        subject: 'default',
        against,
        on: { label: `${backend}, small nests`, cases },
        target: { least: 0.91 },
      },
    ];
  }),
} satisfies Suite;
