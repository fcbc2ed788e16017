import { compileNest } from 'nestile';
import { blank, random } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { ROUNDING } from '../harness/check.ts';
import { calling } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { streamAdd, streamSum } from '../peers/ceilings.ts';
import { nestProduct, product, productCase, transpositions } from '../workloads/product.ts';

const [ROWS, COLUMNS] = [8192, 16384];
const LENGTH = 2 ** 26;

const matrixVector = transpositions(product(ROWS, 1, COLUMNS))
  .filter(({ transposeB }) => !transposeB)
  .map((shape) => ({
    ...productCase(
      shape,
      (operands, threads) => ({
        nestile: () => nestProduct(operands, { backend: defaultBackend(), threads }),
        memory: () => streamSum(operands.a.data, threads),
      }),
      'matrix-vector',
    ),
    work: 4 * ROWS * COLUMNS,
  }));

function elementWise(name: string, body: (values: { x: number; y: number }) => number): Case {
  return {
    name: `element-wise ${name}`,
    work: 3 * 4 * LENGTH,
    setUp(threads) {
      const [x, y] = [random([LENGTH]), random([LENGTH])];
      const expect = (i: number): { value: number; tolerance: number } => ({
        value: body({ x: x.get(i), y: y.get(i) }),
        tolerance: ROUNDING.float32,
      });
      return {
        oracle: { size: LENGTH, expect },
        contenders: {
          nestile() {
            const nest = compileNest(
              { inputs: { x: [x, 'i'], y: [y, 'i'] }, outputs: { z: { index: 'i', into: blank([LENGTH]) } } },
              body,
              { backend: defaultBackend(), threads },
            );
            return calling(() => nest.run().z);
          },
          memory: () => streamAdd(x.data, y.data, blank([LENGTH]).data, threads),
        },
      };
    },
  };
}

export default {
  title: 'Nests bound by memory',
  method:
    'Nests on the default backend over 512 MiB or more, beside a C loop that only streams the same arrays: a sum of the ' +
    'matrix, or `z[i] = x[i] + y[i]`. Each array counts once towards the bytes.',
  unit: 'GB/s',
  threads: [1, 2],
  cases: [
    ...matrixVector,
    elementWise('x + y', ({ x, y }) => x + y),
    elementWise('max(x * y + 0.5, 0)', ({ x, y }) => Math.max(x * y + 0.5, 0)),
  ],
  comparisons: [{ subject: 'nestile', against: ['memory'], target: { least: 0.85 } }],
} satisfies Suite;
