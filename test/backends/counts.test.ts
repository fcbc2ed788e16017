import { expect, it } from 'vitest';
import { compileNest, runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { expectRefusal } from '../kernels/support.ts';
import { arrayOf, filled, multiply, productSpec } from '../support/arrays.ts';
import { CPU_BACKENDS, describeOnEachBackend } from '../support/backends.ts';
import { firstDifference, randomNest } from '../support/random-nest.ts';

const element = ({ x }) => x;
const fresh = () => ({ nonFinite: 0, tiny: 0 });

function awkwardSums(Real, counts) {
  const [most, tiny] = Real === Float32Array ? [3e38, 2 ** -102] : [1.7e308, 2 ** -969];
  const rows = [
    [1, 2],
    [most, most],
    [most, 0],
    [NaN, 1],
    [-Infinity, 0],
    [1, -1],
    [-tiny / 2, 0],
    [tiny, 0],
  ];
  return {
    inputs: { x: [arrayOf(rows, Real), 'i,j'] },
    outputs: { y: { index: 'i', finish: () => 7, counts } },
  };
}

it.each([Float32Array, Float64Array])(
  'counts cells of a %o before finish, in the range of that type',
  (Real) => {
    const runs = CPU_BACKENDS.map((backend) => (spec, fn) => runNest(spec, fn, { backend }));
    for (const run of [runUntiled, ...runs]) {
      const counts = fresh();
      run(awkwardSums(Real, counts), element);
      expect(counts).toEqual({ nonFinite: 3, tiny: 2 });
    }
  },
);

describeOnEachBackend('Counts', ({ backend, eachRun }) => {
  it('leave out spare lanes, and add up over threads', () => {
    const a = filled([50, 40], 1);
    for (let k = 0; k < 40; k++) a.set(49, k, 0);
    a.set(0, 0, Infinity);
    eachRun(
      () => [productSpec(a, filled([40, 125], 1), { counts: fresh() }), multiply],
      (_, spec) => expect(spec.outputs.c.counts).toEqual({ nonFinite: 125, tiny: 125 }),
    );
  });

  it('are kept only where asked for, and grow with each run', async () => {
    const counts = { tiny: 10 };
    const nest = compileNest(awkwardSums(Float32Array, counts), element, { backend });
    nest.run();
    await nest.runAsync();
    expect(counts).toEqual({ tiny: 14 });
  });

  it.each(Array.from({ length: backend === 'native' ? 4 : 20 }, (_, i) => 700_000 + i))(
    'agree with runUntiled on random nest %i',
    async (seed) => {
      const [reference, tried] = [seed, seed].map(() => {
        // The other reducers round, and so may miss a zero.
        const nest = randomNest(seed, { reducers: ['sum', 'sum', 'min', 'argmax', 'smallest'] });
        const counts = Object.values(nest.spec.outputs).map((output) => (output.counts = fresh()));
        return { ...nest, counts };
      });
      const run = seed % 3 === 0 ? runNestAsync : runNest;
      const found = await run(tried.spec, tried.fn, { ...tried.options, backend, threads: 1 + (seed % 4) });
      expect(firstDifference(found, runUntiled(reference.spec, reference.fn))).toBeUndefined();
      expect(tried.counts).toEqual(reference.counts);
    },
  );
});

it.each([true, { tiny: false }, Object.freeze(fresh()), { infinite: 0 }])(
  'refuses the counts %o',
  (counts) => {
    const message = /Output 'y' has .* as counts.*nonFinite: 0.*tiny: 0/;
    expectRefusal(() => runNest(awkwardSums(Float32Array, counts), element), 'BAD_SPEC', message);
  },
);

it('is refused by a GPU backend', () => {
  const compile = () => compileNest(awkwardSums(Float32Array, fresh()), element, { backend: 'webgpu' });
  expectRefusal(compile, 'UNSUPPORTED', /counts of output 'y'/);
});
