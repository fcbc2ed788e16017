import { compileNest, type BackendName } from 'nestile';
import { blank } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import type { Oracle } from '../harness/check.ts';
import { calling } from '../harness/contender.ts';
import type { Case, Entrant, Suite } from '../harness/suite.ts';
import { makeOperands, minPlusOracle, product, productOracle, type Operands } from '../workloads/product.ts';
import { MIN_PLUS, MULTIPLY_ADD, untiledOrders, type Fold } from '../workloads/untiled.ts';

const N = 1000;

interface Body {
  readonly name: string;
  readonly fn: (values: { a: number; b: number }) => number;
  readonly reduce: 'sum' | 'min';
  readonly fold: Fold;
}

const BODIES: readonly Body[] = [
  { name: 'sum of a * b', fn: ({ a, b }) => a * b, reduce: 'sum', fold: MULTIPLY_ADD },
  { name: 'min of a + b', fn: ({ a, b }) => a + b, reduce: 'min', fold: MIN_PLUS },
  {
    name: 'sum of abs(a - b) * a',
    fn: ({ a, b }) => Math.abs(a - b) * a,
    reduce: 'sum',
    fold: { init: '0', step: 's + Math.abs(a - b) * a' },
  },
];

function oracleOf({ fn, reduce }: Body, operands: Operands): Oracle {
  return reduce === 'min' ? minPlusOracle(operands) : productOracle(operands, (a, b) => fn({ a, b }));
}

function bodyCase(body: Body): Case {
  return {
    name: body.name,
    work: 2 * N ** 3,
    setUp(threads) {
      const operands = makeOperands(product(N, N, N));
      const on =
        (backend?: BackendName): Entrant =>
        () => {
          const nest = compileNest(
            {
              inputs: { a: [operands.a, 'i,k'], b: [operands.b, 'k,j'] },
              outputs: { c: { index: 'i,j', reduce: body.reduce, into: blank([N, N]) } },
            },
            body.fn,
            { backend: backend ?? defaultBackend(), threads },
          );
          return calling(() => nest.run().c);
        };
      const untiled = (): ReturnType<Entrant> => untiledOrders(operands, body.fold);
      return {
        oracle: oracleOf(body, operands),
        contenders: { nestile: on(), wasm: on('wasm'), js: on('js'), untiled },
      };
    },
  };
}

const against = ['untiled'];
const unusual = { label: 'bodies that no library has', cases: /^min|abs/ };

export default {
  title: 'Other bodies, and the js backend',
  method:
    `Three bodies over the loops of a product at n = ${N} in f32, on each backend, beside untiled JavaScript ` +
    'in its better loop order. An iteration counts as two operations, whatever the body.',
  unit: 'GFLOP/s',
  threads: [1],
  cases: BODIES.map(bodyCase),
  comparisons: [
    { subject: 'nestile', against, on: unusual, target: { least: 30 } },
    { subject: 'wasm', against, on: unusual },
    { subject: 'js', against, on: { label: 'a product', cases: /a \* b/ }, target: { least: 2 } },
  ],
} satisfies Suite;
