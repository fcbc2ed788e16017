import { einsum } from 'nestile/kernels';
import { blank, sizeOf } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { calling } from '../harness/contender.ts';
import type { Case, Suite } from '../harness/suite.ts';
import { python } from '../peers/python.ts';
import { makeContraction } from '../workloads/contraction.ts';
import { TCCG } from '../workloads/tccg.ts';

const MOST_FLOPS = 50e9;

/** Shrinks every extent by one factor, and keeps each a multiple of 4 as TCCG does. */
function scaledDown(extents: readonly number[]): readonly number[] {
  const factor = (MOST_FLOPS / (2 * sizeOf(extents))) ** (1 / extents.length);
  return factor >= 1 ? extents : extents.map((extent) => 4 * Math.floor((extent * factor) / 4));
}

function contractionCase([group, subscripts, published]: (typeof TCCG)[number]): Case {
  const extents = scaledDown(published);
  return {
    name: `${group} ${subscripts}${extents === published ? '' : ` at ${extents.join('x')}`}`,
    work: 2 * sizeOf(extents),
    setUp(threads) {
      const { a, b, resultShape, oracle } = makeContraction(subscripts, extents);
      const operands = `'${subscripts}', a, b, optimize=True`;
      const setUp = `c = np.full([${resultShape}], np.nan, 'float32')`;
      const ways = [
        { note: 'new result', expression: `np.ascontiguousarray(np.einsum(${operands}))` },
        { note: 'out=', expression: `np.einsum(${operands}, out=c)` },
      ];
      return {
        oracle,
        contenders: {
          nestile() {
            const into = blank(resultShape);
            return calling(() => einsum(subscripts, a, b, { backend: defaultBackend(), threads, into }));
          },
          numpy: () => python({ arrays: { a, b }, setUp, ways }, threads),
        },
      };
    },
  };
}

export default {
  title: 'TCCG tensor contractions',
  method:
    "The TCCG benchmark's 24 contractions in f32, through `einsum` on the default backend, beside " +
    '`numpy.einsum(optimize=True)` on OpenBLAS with a contiguous result. Those over 50 GFLOP are scaled down ' +
    'to the extents shown. nestile writes to a result made beforehand, and numpy has the faster of ' +
    'that and a new one.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  cases: TCCG.map(contractionCase),
  comparisons: [
    { subject: 'nestile', against: ['numpy'], target: { mean: 2 }, chart: 'Tensor contractions vs numpy' },
  ],
} satisfies Suite;
