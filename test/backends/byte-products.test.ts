/** Sums of products of bytes, which are packed several deep. Their float64 results are exact. */
import { expect, it } from 'vitest';
import { compileNest, runUntiled } from '../../runtime/index.ts';
import { deepen } from '../../src/ir/deepen.ts';
import { normalise } from '../../src/ir/normalise.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { candidateKernels } from '../../src/schedule/cpu/candidates.ts';
import { bodyOf, operationsOf } from '../language/support.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { seededRandom } from '../support/random.ts';

function productOf([m, n, k], { A = Uint8Array, B = Int8Array, index = 'k,j', zero = 3 } = {}) {
  const random = seededRandom(k);
  const filled = (Type, shape) => ({
    data: Type.from({ length: shape.reduce((a, b) => a * b) }, () => random.int(-128, 255)),
    shape,
  });
  const b = [filled(B, index === 'k,j' ? [k, n] : [n, k]), index];
  return {
    inputs: { a: [filled(A, [m, k]), 'i,k'], b, zeros: [filled(B, [n]), 'j'], zero },
    outputs: { c: { index: 'i,j' } },
  };
}

const BODIES = {
  plain: ({ a, b }) => a * b,
  zeroPoints: ({ a, b, zero, zeros }) => (a - zero) * (b - zeros),
  zeroPoint: ({ a, b, zero }) => (a - zero) * b,
  weightsZero: ({ a, b, zeros }) => a * (b - zeros),
  distance: ({ a, b }) => (a - b) * (a - b),
};

describeOnEachBackend('A product of bytes', ({ backend, eachRun }) => {
  it.each([
    ['plain', 24, 'k,j'],
    ['plain', 603, 'j,k'],
    ['zeroPoints', 600, 'j,k'],
    ['zeroPoints', 199, 'k,j'],
    ['zeroPoint', 72, 'j,k'],
    ['zeroPoint', 5001, 'k,j'],
    ['weightsZero', 40, 'k,j'],
    ['distance', 64, 'k,j'],
  ])('is exact for the body %s, %i deep, with b as %s', (name, k, index) => {
    const spec = productOf([7, 19, k], { index });
    const expected = runUntiled(spec, BODIES[name]).c.data;
    eachRun(
      () => [spec, BODIES[name]],
      ({ c }) => expect(c.data).toEqual(expected),
    );
  });

  it('takes a zero point once from each term of a reduction that is cut into unequal parts', () => {
    const inputs = {
      a: [{ data: Uint8Array.from({ length: 16 }, (_, i) => Number(i === 0)), shape: [2, 8] }, 'i,k'],
      b: [{ data: new Int8Array(128).fill(1), shape: [16, 8] }, 'j,k'],
      zeros: [{ data: Int8Array.of(100), shape: [16], stride: [0] }, 'j'],
    };
    eachRun(
      () => [{ inputs, outputs: { c: { index: 'i' } } }, BODIES.weightsZero, { M: 1 }],
      ({ c }) => expect([...c.data]).toEqual([16 * (1 - 100), 0]),
    );
  });

  it('overflows nowhere, with the greatest terms in the longest chains', () => {
    const k = 100_000;
    const inputs = {
      a: [new Uint8Array(k).fill(255), 'k'],
      b: [new Int8Array(k).fill(-128), 'k'],
      low: -128,
      high: 255,
    };
    eachRun(
      () => [{ inputs, outputs: { c: { index: '' } } }, ({ a, b, low, high }) => (a - low) * (b - high)],
      ({ c }) => expect(c.get()).toBe(-383 * 383 * k),
    );
  });

  it.each(['zeroPoint', 'zeroPoints'])('follows a scalar that stops being a byte, in the body %s', (name) => {
    const spec = productOf([3, 9, 16]);
    const nest = compileNest(spec, BODIES[name], { backend });
    for (const zero of [3, 0.5, 256, -128, 70_000, 255]) {
      const expected = runUntiled({ ...spec, inputs: { ...spec.inputs, zero } }, BODIES[name]);
      expect(nest.run({ zero }).c.data).toEqual(expected.c.data);
    }
  });
});

it("has a plan in the user's own loops", () => {
  const { plan } = compileNest(productOf([7, 19, 603]), BODIES.plain, { backend: 'wasm' });
  expect([plan.loops, plan.tile.k, plan.registerTile.k % 4]).toEqual([{ i: 7, k: 603, j: 19 }, 603, 0]);
});

const EVERY_DOT = ['dotMixedBytes', 'dotSignedBytes', 'dotUnsignedBytes', 'dotShorts'];

it.each([
  ['dotMixedBytes', 8, 'plain', 64, {}],
  ['dotMixedBytes', 8, 'plain', 64, { A: Int8Array, B: Uint8Array }],
  ['dotSignedBytes', 8, 'plain', 64, { A: Int8Array }],
  ['dotUnsignedBytes', 8, 'plain', 401, { B: Uint8Array }],
  ['dotMixedBytes dotMixedBytes', 8, 'zeroPoint', 64, {}],
  ['dotShorts', 4, 'zeroPoints', 64, {}],
  [undefined, undefined, 'plain', 13, {}],
  [undefined, undefined, 'plain', 64, { A: Int16Array, B: Int16Array }],
  [undefined, undefined, 'plain', 64, { A: Float64Array }],
])('chooses %s, %s at a time, for the body %s, %i deep, of %o', (op, parts, name, k, types) => {
  const spec = productOf([2, 3, k], types);
  const nest = parseSpec(spec);
  const deep = deepen(nest, normalise(nest, bodyOf(BODIES[name], spec)), EVERY_DOT)?.nest;
  const dots =
    deep && operationsOf({ contributions: [deep.outputs[0].contribution] }).filter((op) => /^dot/.test(op));
  expect([dots?.join(' '), deep?.depth.parts]).toEqual([op, parts]);
});

it("jams no loop where cells share a zero point's sum, which each would add to", () => {
  const { inputs, outputs } = productOf([40, 5, 64]);
  const a = [{ data: new Uint8Array(64 * 40 * 3), shape: [64, 40, 3] }, 'k,i,l'];
  const spec = { inputs: { ...inputs, a }, outputs };
  const jams = (name) => {
    const nest = parseSpec(spec);
    const deep = deepen(nest, normalise(nest, bodyOf(BODIES[name], spec)), EVERY_DOT).nest;
    const target = { vectorBytes: 64, registers: 32, spareRegisters: 1 };
    return candidateKernels(deep, target).some(({ loops }) => loops.jam > 1);
  };
  expect(['plain', 'zeroPoint'].map(jams)).toEqual([true, false]);
});
