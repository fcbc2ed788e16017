import { expect } from 'vitest';
import { runNestAsync, runUntiled } from '../../runtime/index.ts';
import { firstDifference } from '../support/random-nest.ts';
import { seededRandom } from '../support/random.ts';

/** 'webgpu', 'gpu.js-webgpu' or 'gpu.js-webgl': the configuration runs every file once for each. */
export const target = process.env.GPU_UNDER_TEST;
export const backend = target === 'webgpu' ? 'webgpu' : 'gpu.js';

/** What `randomNest` may use. */
export const COVERED = {
  ranks: [1, 2, 5],
  reducers: [
    'sum',
    'sum',
    'mean',
    'product',
    'min',
    'max',
    ...(backend === 'webgpu' ? ['argmin', 'argmax', 'logsumexp', 'smallest', 'largest', 'custom'] : []),
  ],
  types: ['float32', 'int8', 'uint8', 'uint8_clamped', 'int16', 'uint16', 'float16', 'bfloat16'],
  affine: backend === 'webgpu',
  rows: backend === 'webgpu',
};

/** Small whole numbers, whose sums are exact in any order. Equal arguments give equal arrays. */
export function wholes(shape, seed = 0) {
  const random = seededRandom(shape.reduce((mixed, length) => mixed * 31 + length, seed) % 2 ** 30);
  const length = shape.reduce((a, b) => a * b, 1);
  return { data: Float32Array.from({ length }, () => random.int(-4, 4)), shape };
}

export const floats = (...values) => Float32Array.from(values);
export const multiply = ({ a, b }) => a * b;

export function productSpec(m, n, k) {
  return {
    inputs: { a: [wholes([m, k], 1), 'i,k'], b: [wholes([k, n], 2), 'k,j'] },
    outputs: { c: { index: 'i,j' } },
  };
}

/** `build` makes the spec afresh for each of the two runs. Returns the device's outputs. */
export async function expectAgreement(build, fn, options = {}) {
  const actual = await runNestAsync(build(), fn, { ...options, backend });
  expect(firstDifference(actual, runUntiled(build(), fn))).toBeUndefined();
  return actual;
}
