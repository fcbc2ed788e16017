import { einsum } from 'nestile/kernels';
import { sizeOf } from '../harness/arrays.ts';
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
      const { a, b, oracle } = makeContraction(subscripts, extents);
      const expression = `np.ascontiguousarray(np.einsum('${subscripts}', a, b, optimize=True))`;
      return {
        oracle,
        contenders: {
          nestile: () => calling(() => einsum(subscripts, a, b, { backend: 'native', threads })),
          numpy: () => python({ expression, arrays: { a, b } }, threads),
        },
      };
    },
  };
}

export default {
  title: 'TCCG tensor contractions',
  method:
    "The TCCG benchmark's 24 contractions in f32, through `einsum` on `native`, beside " +
    '`numpy.einsum(optimize=True)` on OpenBLAS with a contiguous result. Those over 50 GFLOP are scaled down ' +
    'to the extents shown. Both sides allocate the result.',
  unit: 'GFLOP/s',
  threads: [1, 2],
  cases: TCCG.map(contractionCase),
  comparisons: [
    { subject: 'nestile', against: ['numpy'], target: { mean: 2 }, chart: 'TCCG contractions vs numpy' },
  ],
} satisfies Suite;
