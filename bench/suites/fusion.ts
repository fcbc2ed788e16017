import { compileNest, sum, type RunOptions } from 'nestile';
import { blank, random, type Tensor } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { sumOf } from '../harness/check.ts';
import { calling, notingFirstCall, type Result } from '../harness/contender.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';
import { euclidean } from '../workloads/distances.ts';

const POINTS = 2000;
const DIMENSIONS = [3, 16, 64, 512];
const COLUMNS = [1, 8, 64, 512];

interface Operands {
  readonly x: Tensor;
  readonly p: Tensor;
  readonly w: Tensor;
  readonly scale: number;
}

function oneNest({ x, p, w, scale }: Operands, options: RunOptions): () => Result {
  const nest = compileNest(
    {
      inputs: { x: [x, 'i,:'], p: [p, 'j,:'], w: [w, 'j,e'], scale, sum },
      outputs: { y: { index: 'i,e', into: blank(w.shape) } },
    },
    ({ x, p, w, scale, sum }) => Math.exp(-scale * sum(x, (value, d) => (value - p[d]) ** 2)) * w,
    options,
  );
  return () => nest.run().y;
}

/** Compiles a nest that stores the kernel matrix in `into`. */
type Store = (operands: Operands, into: Tensor, options: RunOptions) => { run(): unknown };

const STORES: Readonly<Record<string, Store>> = {
  sum: ({ x, p, scale }, into, options) =>
    compileNest(
      { inputs: { x: [x, 'i,:'], p: [p, 'j,:'], scale, sum }, outputs: { k: { index: 'i,j', into } } },
      ({ x, p, scale, sum }) => Math.exp(-scale * sum(x, (value, d) => (value - p[d]) ** 2)),
      options,
    ),
  finish: ({ x, p, scale }, into, options) =>
    compileNest(
      {
        inputs: { x: [x, 'i,d'], p: [p, 'j,d'], scale },
        outputs: { k: { index: 'i,j', into, finish: (squared, { scale }) => Math.exp(-scale * squared) } },
      },
      ({ x, p }) => (x - p) ** 2,
      options,
    ),
};

function twoSteps(operands: Operands, options: RunOptions): Contender[] {
  return Object.entries(STORES).flatMap(([name, store]) =>
    ['rows', 'columns'].map((layout) => {
      const matrix = blank([POINTS, POINTS]);
      const k = layout === 'rows' ? matrix : matrix.transpose(1, 0);
      const first = store(operands, k, options);
      const second = compileNest(
        {
          inputs: { k: [k, 'i,j'], w: [operands.w, 'j,e'] },
          outputs: { y: { index: 'i,e', into: blank(operands.w.shape) } },
        },
        ({ k, w }) => k * w,
        options,
      );
      const both = (): Result => {
        first.run();
        return second.run().y;
      };
      return calling(both, { note: `${name}, by ${layout}` });
    }),
  );
}

function fusionCase(dimensions: number, columns: number): Case {
  return {
    name: `${dimensions} dimensions, ${columns} column${columns > 1 ? 's' : ''}`,
    setUp(threads) {
      const [x, p, w] = [dimensions, dimensions, columns].map((width) => random([POINTS, width]));
      // The mean exponent is then −2 in any dimension, so no term underflows or is too small for the check to see.
      const scale = 3 / dimensions;
      const operands = { x, p, w, scale };
      const kernel = (i: number, j: number): number =>
        Math.exp(-scale * euclidean(x.data, i * dimensions, p.data, j * dimensions, dimensions) ** 2);
      return {
        oracle: {
          size: POINTS * columns,
          expect: (cell) =>
            sumOf(POINTS, (j) => kernel(Math.floor(cell / columns), j) * w.get(j, cell % columns), 'float32'),
        },
        contenders: {
          nestile: () => notingFirstCall(() => oneNest(operands, { backend: defaultBackend(), threads })),
          'two steps': () => twoSteps(operands, { backend: defaultBackend(), threads }),
        },
      };
    },
  };
}

export default {
  title: 'Fusion',
  method:
    `A Gaussian kernel between two sets of ${POINTS} points, times a matrix, as one nest in f32 on the default backend. ` +
    '`two steps` is nestile too: one nest stores the kernel matrix in an array made beforehand, and another multiplies. It ' +
    'shows the fastest of four ways: the distance by `sum` or by a loop of the nest with `finish`, and the matrix by rows ' +
    'or by columns.',
  unit: 'ms',
  threads: [1, 2],
  cases: DIMENSIONS.flatMap((dimensions) => COLUMNS.map((columns) => fusionCase(dimensions, columns))),
  comparisons: [{ subject: 'nestile', against: ['two steps'], target: { least: 1 } }],
} satisfies Suite;
