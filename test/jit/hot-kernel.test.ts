/** Kernels that are specialised to their sizes, against the general ones. */
import { afterEach, describe, expect, it, vi } from 'vitest';
import { executableMemory } from '../../runtime/host/executable-memory.ts';
import { compileNest } from '../../runtime/index.ts';
import { HotKernel } from '../../runtime/run/cpu/hot-kernel.ts';
import { entryOf, statementsIn } from '../../src/ir/program.ts';
import { specialise } from '../../src/ir/specialise.ts';
import { verify } from '../../src/ir/verify.ts';
import { range } from '../../src/nest/lists.ts';
import { filled, multiply, productSpec, randomIntegers } from '../support/arrays.ts';
import { numbersOf, randomNest } from '../support/random-nest.ts';

vi.mock('../../src/ir/specialise.ts', { spy: true });

const NESTS = 20 * Number(process.env.NESTILE_TEST_SCALE ?? 1);
const ENOUGH_RUNS = 150_000;
const backend = 'jit';
const { forRun } = HotKernel.prototype;

/** From now on, each run counts as enough to repay specialising. */
function heat() {
  vi.spyOn(HotKernel.prototype, 'forRun').mockImplementation(function () {
    for (let run = 1; run < ENOUGH_RUNS; run++) forRun.call(this);
    return forRun.call(this);
  });
}

const specialised = () => specialise.mock.results.flatMap(({ value }) => value ?? []);

afterEach(() => {
  vi.restoreAllMocks();
  specialise.mockClear();
});

/** Its reals are fractions, so that another order of operations would round in another way. */
function roundingNest(seed) {
  const nest = randomNest(seed, { types: ['float32', 'float64', 'int16', 'uint8'] });
  for (const [{ data }] of Object.values(nest.spec.inputs).filter(Array.isArray))
    if (data.constructor.name.startsWith('Float')) data.forEach((value, i) => (data[i] = value / 7));
  return nest;
}

describe('a hot nest', () => {
  it.each(range(NESTS))('gives the same bits as before, for random nest %i', async (seed) => {
    const run = async () => {
      const { spec, fn, options } = roundingNest(seed);
      const nest = compileNest(spec, fn, { ...options, backend, threads: [1, 1, 3][seed % 3] });
      return numbersOf(await (seed % 5 === 4 ? nest.runAsync() : nest.run()));
    };
    const general = await run();
    heat();
    expect(await run()).toEqual(general);
    specialised().forEach(verify);
  });

  it('is specialised once, and still takes other arrays, offsets and scalars', () => {
    const [a, b] = [randomIntegers([14, 9], 1), randomIntegers([9, 21], 2)];
    const spec = {
      inputs: { a: [a.hi(13, 9), 'i,k'], b: [b, 'k,j'], s: 1 },
      outputs: { c: { index: 'i,j' } },
    };
    const nest = compileNest(spec, ({ a, b, s }) => a * b * s, { backend });
    const runs = () =>
      [undefined, { a: a.lo(1, 0) }, { b: randomIntegers([9, 21], 3), s: 2 }].map((arrays) =>
        numbersOf(nest.run(arrays)),
      );
    const general = runs();
    expect(specialised()).toHaveLength(0);
    heat();
    expect(runs()).toEqual(general);
    expect(specialised()).toHaveLength(1);
  });

  it('has no test for an edge left', () => {
    heat();
    compileNest(productSpec(filled([31, 31], 1), filled([31, 31], 1)), multiply, { backend }).run();
    const kinds = statementsIn(entryOf(specialised()[0]).body).map(({ kind }) => kind);
    expect(kinds).not.toContain('if');
  });

  it('keeps the general kernel if its own would be too long', () => {
    const shape = [5, 5, 5, 5, 5];
    const spec = {
      inputs: { a: [filled(shape, 1), 'i,j,k,l,m'], b: [filled(shape, 2), 'm,l,k,j,i'] },
      outputs: { c: { index: 'j,i,l,k' } },
    };
    heat();
    const { c } = compileNest(spec, multiply, { backend, tile: { i: 2, j: 2, k: 2, l: 2, m: 2 } }).run();
    expect([specialise.mock.results, new Set(c.data)]).toEqual([
      [{ type: 'return', value: undefined }],
      new Set([10]),
    ]);
  });

  it('keeps the general kernel if the system refuses more code', () => {
    const nest = compileNest(productSpec(filled([5, 7], 1), filled([7, 3], 2)), multiply, { backend });
    const place = vi.spyOn(executableMemory(), 'place').mockImplementation(() => {
      throw new Error('mmap failed with ENOMEM');
    });
    heat();
    expect([nest.run().c.get(4, 2), nest.run().c.get(0, 0), place.mock.calls.length]).toEqual([14, 14, 1]);
  });
});
