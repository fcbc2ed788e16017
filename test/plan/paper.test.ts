/** The examples of section 6 of Dinh and Demmel's paper. */
import { describe, expect, it } from 'vitest';
import {
  closedForm,
  formatClosedForm,
  hblExponent,
  limitingLoops,
  optimalFamily,
  smallLoopExponent,
  solveTiling,
} from '../../src/plan/index.ts';
import { MATMUL, roughly } from '../support/tiling.ts';

const M = 2 ** 16;
const LARGE = 2 ** 20;

describe('6.1: matrix products', () => {
  const arrays = { A1: ['x1', 'x3'], A2: ['x1', 'x2'], A3: ['x2', 'x3'] };
  const withBeta3 = (beta) => ({ loops: { x1: LARGE, x2: LARGE, x3: M ** beta }, arrays, M });

  it('has s = 1/2 for each array when every bound is large', () => {
    expect(hblExponent(arrays)).toEqual({ exponent: 1.5, s: { A1: 0.5, A2: 0.5, A3: 0.5 } });
  });

  it.each([0, 1 / 16, 1 / 4, 7 / 16])('has tiles of M L3 iterations at β3 = %f', (beta) => {
    const tiling = solveTiling(withBeta3(beta));
    expect(tiling.exponent).toBeCloseTo(1 + beta, 12);
    expect(tiling.lambda.x3).toBe(beta);
    expect(limitingLoops(withBeta3(beta))).toEqual(['x3']);
    expect(smallLoopExponent(withBeta3(beta), ['x3'])).toEqual({
      exponent: 1 + beta,
      s: { A1: 0, A2: 1, A3: 0 },
      zeta: { x1: 0, x2: 0, x3: 1 },
    });
  });

  it.each([1 / 2, 9 / 16, 1, 5 / 4])('has the cube of side √M at β3 = %f', (beta) => {
    expect(solveTiling(withBeta3(beta))).toMatchObject({
      exponent: 1.5,
      lambda: { x1: 0.5, x2: 0.5, x3: 0.5 },
    });
    expect(optimalFamily(withBeta3(beta))).toEqual(roughly([{ x1: 0.5, x2: 0.5, x3: 0.5 }]));
    expect(limitingLoops(withBeta3(beta))).toEqual([]);
  });

  it('reads the matrix once in a matrix-vector product', () => {
    const { lowerBound, traffic } = solveTiling(withBeta3(0));
    expect(lowerBound).toBeGreaterThan(LARGE ** 2);
    expect(traffic).toBeLessThan(1.001 * LARGE ** 2);
  });

  it.each([0, 0.3, 1])('has the α family within its optimal face, at α = %f', (alpha) => {
    const beta = 1 / 4;
    const [a, b, ...others] = optimalFamily(withBeta3(beta)).sort((p, q) => q.x1 - p.x1);
    expect(others).toEqual([]);
    // α = 0 is one end of the face and α = 1 is its middle: the other half is the mirror image.
    const mean = (loop) => (1 - alpha / 2) * a[loop] + (alpha / 2) * b[loop];
    expect(['x1', 'x2', 'x3'].map(mean)).toEqual(
      roughly([alpha / 2 + (1 - alpha) * (1 - beta), alpha / 2 + (1 - alpha) * beta, beta]),
    );
  });

  it.each([
    [8192, 8192, 8192],
    [65536, 65536, 16],
    [16, 65536, 65536],
    [65536, 256, 65536],
    [100, 100, 100],
  ])('needs max(L1 L2 L3 / √M, L1 L2, L2 L3, L1 L3) words, to a constant, at %i × %i × %i', (x1, x2, x3) => {
    const papers = Math.max((x1 * x2 * x3) / Math.sqrt(M), x1 * x2, x2 * x3, x1 * x3);
    const { lowerBound, traffic } = solveTiling({ loops: { x1, x2, x3 }, arrays, M });
    expect(lowerBound).toBeGreaterThanOrEqual(papers);
    expect(traffic).toBeGreaterThanOrEqual(lowerBound);
    expect(traffic).toBeLessThanOrEqual(3.2 * papers);
  });

  it.each([1024, 6144, 131072])('comes within 1.1× of 2N/√M − 2M with M = %i', (words) => {
    const { lowerBound, traffic } = solveTiling({
      loops: { i: 8192, j: 8192, k: 8192 },
      arrays: MATMUL,
      M: words,
    });
    expect(lowerBound / ((2 * 8192 ** 3) / Math.sqrt(words) - 2 * words)).toBeCloseTo(1, 12);
    expect(traffic / lowerBound).toBeLessThan(1.1);
  });

  it('has five pieces in its closed form', () => {
    expect(formatClosedForm(closedForm(MATMUL))).toBe('min(3/2, 1 + β_i, 1 + β_j, 1 + β_k, β_i + β_j + β_k)');
  });
});

describe('6.2: contractions', () => {
  const contraction = { A1: ['a', 'b', 'e', 'f'], A2: ['a', 'b', 'c', 'd'], A3: ['c', 'd', 'e', 'f'] };
  const pointwise = { Out: ['k', 'h', 'w', 'b'], Image: ['w', 'h', 'c', 'b'], Filter: ['k', 'c'] };
  const exponentOf = (groups) => {
    const betas = groups.map((size) => Math.log(size) / Math.log(M));
    return Math.min(3 / 2, 1 + Math.min(...betas), betas[0] + betas[1] + betas[2]);
  };

  it.each([
    [64, 64, 64, 64, 64, 64],
    [3, 5, 512, 512, 512, 512],
    [512, 512, 2, 9, 512, 512],
    [512, 512, 512, 512, 1, 40],
    [4, 5, 6, 7, 8, 9],
  ])('acts as a product of its three groups at %i, %i, %i, %i, %i, %i', (a, b, c, d, e, f) => {
    const { exponent } = solveTiling({ loops: { a, b, c, d, e, f }, arrays: contraction, M });
    expect(exponent).toBeCloseTo(exponentOf([a * b, c * d, e * f]), 9);
  });

  it('needs 2 L1 ... Ld / √M words when its bounds are large', () => {
    const loops = { a: 128, b: 128, c: 128, d: 128, e: 128, f: 128 };
    const { lowerBound, traffic } = solveTiling({ loops, arrays: contraction, M });
    expect(lowerBound / ((2 * 128 ** 6) / Math.sqrt(M))).toBeCloseTo(1, 4);
    expect(traffic / lowerBound).toBeLessThan(1.1);
  });

  it.each([
    [{ b: 1, c: 32, k: 64, w: 112, h: 112 }, ['c']],
    [{ b: 1, c: 1024, k: 1024, w: 7, h: 7 }, ['b', 'w', 'h']],
    [{ b: 32, c: 512, k: 512, w: 14, h: 14 }, []],
    [{ b: 1, c: 96, k: 24, w: 56, h: 56 }, ['k']],
  ])('tiles the pointwise convolution %o', (loops, small) => {
    const spec = { loops, arrays: pointwise, M };
    expect(solveTiling(spec).exponent).toBeCloseTo(
      exponentOf([loops.b * loops.w * loops.h, loops.c, loops.k]),
      9,
    );
    expect(limitingLoops(spec)).toEqual(small);
  });

  it('has one piece for each group', () => {
    expect(formatClosedForm(closedForm(pointwise))).toBe(
      'min(3/2, 1 + β_k, 1 + β_h + β_w + β_b, 1 + β_c, β_k + β_h + β_w + β_b + β_c)',
    );
  });
});

describe('6.3: n bodies', () => {
  const arrays = { A1: ['x1'], A2: ['x1'], A3: ['x2'] };

  it.each([
    ['both large', 2 ** 24, 2 ** 24, M * M, 2 ** 48 / M, []],
    ['the first small', 100, 2 ** 24, 100 * M, 2 ** 24, ['x1']],
    ['the second small', 2 ** 24, 100, 100 * M, 2 ** 24, ['x2']],
    ['both small', 100, 200, 100 * 200, 400, ['x1', 'x2']],
  ])('with %s', (_, x1, x2, iterations, words, small) => {
    const spec = { loops: { x1, x2 }, arrays, M };
    const { exponent, lowerBound, traffic } = solveTiling(spec);
    expect(M ** exponent / iterations).toBeCloseTo(1, 9);
    expect(limitingLoops(spec)).toEqual(small);
    expect(lowerBound).toBeGreaterThanOrEqual(words);
    expect(lowerBound).toBeLessThanOrEqual(2.01 * words);
    expect(traffic / lowerBound).toBeLessThan(1.1);
  });

  it("needs just the arrays' total size when everything fits", () => {
    expect(solveTiling({ loops: { x1: 100, x2: 200 }, arrays, M })).toMatchObject({
      tile: { x1: 100, x2: 200 },
      traffic: 400,
      lowerBound: 400,
      proof: undefined,
    });
  });

  it('has one piece for each regime', () => {
    expect(formatClosedForm(closedForm(arrays))).toBe('min(2, 1 + β_x1, 1 + β_x2, β_x1 + β_x2)');
  });
});
