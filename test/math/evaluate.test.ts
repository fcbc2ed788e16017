import { describe, expect, test } from 'vitest';
import * as b from '../../src/body/build.ts';
import { evaluate, interpreter } from '../support/evaluate.ts';
import { fusedMultiplyAdd } from '../support/fused.ts';
import { seededRandom } from '../support/random.ts';

const valueOf = (expr, precision = 'f64', options = {}) => evaluate(expr, precision, () => NaN, options);

/** A fold whose `body` maps the counter and the loop-carried values to their next values. Gives its results. */
function foldOf(count, init, body) {
  const fold = { count, init: init.map(b.toExpr), next: [] };
  fold.next.push(
    ...body(
      { kind: 'counter', fold },
      init.map((_, index) => ({ kind: 'carried', fold, index })),
    ),
  );
  return init.map((_, index) => ({ kind: 'folded', fold, index }));
}

describe('primitives', () => {
  test('f32 rounds constants, leaves and each operation', () => {
    expect(valueOf(b.constant(0.1), 'f32')).toBe(Math.fround(0.1));
    expect(evaluate(b.argument(0), 'f32', () => 2 ** 24 + 1)).toBe(2 ** 24);
    expect(valueOf(b.sub(b.add(2 ** 24, 1), 2 ** 24), 'f32')).toBe(0);
  });

  test('nearest sends ties to even and keeps the sign of zero', () => {
    const inputs = [0.5, 1.5, 2.5, -0.5, -1.5, -2.5, -0.2, 2.6, 2 ** 52 - 0.5, -Infinity];
    expect(inputs.map((x) => valueOf(b.nearest(x)))).toEqual([
      0,
      2,
      2,
      -0,
      -2,
      -2,
      -0,
      3,
      2 ** 52,
      -Infinity,
    ]);
  });

  test('lesser and greater give their second operand unless the comparison holds', () => {
    const exprs = [b.lesser(NaN, 1), b.lesser(1, NaN), b.lesser(-0, 0), b.greater(NaN, 1), b.greater(0, -0)];
    expect(exprs.map((expr) => valueOf(expr))).toEqual([1, NaN, 0, 1, -0]);
    expect([b.min(NaN, 1), b.min(0, -0), b.max(-0, 0)].map((expr) => valueOf(expr))).toEqual([NaN, -0, 0]);
  });

  test('masks are booleans', () => {
    const exprs = [
      b.le(1, 1),
      b.isNaN(NaN),
      b.and(b.TRUE, b.not(b.TRUE)),
      b.or(b.TRUE, b.not(b.TRUE)),
      b.not(b.lt(1, NaN)),
    ];
    expect(exprs.map((expr) => valueOf(expr))).toEqual([true, true, false, true, true]);
  });

  test.each([
    ['f32', 32, 0x7f800001n, 2 ** -149],
    ['f64', 64, 0x7ff0000000000001n, 2 ** -1074],
  ])('%s patterns wrap, shift logically and survive as NaNs', (precision, width, signalling, tiny) => {
    const passed = b.select(b.TRUE, b.lesser(0, b.bits(signalling)), 0);
    expect(valueOf(b.bitXor(passed, Infinity), precision)).toBe(tiny);
    const allOnes = b.bitSub(0, b.bits(1n));
    expect(valueOf(b.bitAdd(allOnes, b.bits(3n)), precision)).toBe(2 * tiny);
    expect(valueOf(b.shiftRight(allOnes, width - 2), precision)).toBe(3 * tiny);
    expect(valueOf(b.shiftLeft(allOnes, width - 1), precision)).toBe(-0);
  });

  test('a library call applies only within its mask', () => {
    expect([b.TRUE, b.not(b.TRUE)].map((where) => valueOf(b.library('fmod', [-7, 4], where, 9)))).toEqual([
      -3, 9,
    ]);
  });
});

describe('mulAdd', () => {
  test.each([
    ['f32', 2 ** -13],
    ['f64', 2 ** -30],
  ])('in %s rounds the product unless it is fused', (precision, h) => {
    const expr = b.mulAdd(1 + h, 1 - h, -1);
    expect([valueOf(expr, precision), valueOf(expr, precision, { fused: true })]).toEqual([0, -h * h]);
  });

  test.each([
    ['f32', 24],
    ['f64', 53],
  ])('fused in %s is decided by bits far below a tie', (precision, bits) => {
    const ulp = 2 ** (1 - bits);
    // The product is a hair under half an ulp, and the addend is odd: rounding twice would go up to even.
    expect(fusedMultiplyAdd[precision](1 + ulp, ((1 - ulp) * ulp) / 2, 1 + ulp)).toBe(1 + ulp);
  });

  test('fused in f64 agrees with integer arithmetic, at any scale', () => {
    const random = seededRandom(2);
    const whole = () =>
      (random.int(-(2 ** 26), 2 ** 26) * 2 ** 26 + random.int(0, 2 ** 26)) * 2 ** random.int(0, 3);
    for (let trial = 0; trial < 2000; trial++) {
      const [x, y] = [whole(), whole()];
      const z = random.chance(0.3) ? -x * y : whole() * 2 ** random.int(0, 110);
      const scale = random.pick([1, 2 ** -900, 2 ** 800]);
      const expected = Number(BigInt(x) * BigInt(y) + BigInt(z)) * scale;
      expect(fusedMultiplyAdd.f64(x * scale, y, z * scale)).toBe(expected);
    }
  });

  test.each([
    [1e308, 2, -1e308, 1e308],
    [1e308, 4, -1e308, Infinity],
    [1e308, 4, -Infinity, -Infinity],
    [5e-324, 0.5, 5e-324, 1e-323],
    [-5e-324, 0.25, 0, -0],
    [0, -1, -0, -0],
    [0, Infinity, 1, NaN],
  ])('fused, %d * %d + %d is %d', (x, y, z, expected) => {
    expect(fusedMultiplyAdd.f64(x, y, z)).toBe(expected);
  });
});

describe('folds', () => {
  test('loop-carried values change together', () => {
    const [fibonacci] = foldOf(10, [0, 1], (_, [previous, current]) => [current, b.add(previous, current)]);
    expect(valueOf(fibonacci)).toBe(55);
  });

  test('an inner fold runs again on each outer trip', () => {
    const [total] = foldOf(3, [0], (i, [outer]) =>
      foldOf(4, [outer], (j, [inner]) => [b.mulAdd(i, j, inner)]),
    );
    expect(valueOf(total)).toBe((0 + 1 + 2) * (0 + 1 + 2 + 3));
  });

  test('what no trip changes is computed once for each run', () => {
    const [power] = foldOf(5, [1], (_, [product]) => [b.mul(product, b.argument(0))]);
    const run = interpreter(power, 'f64');
    const asked = [];
    expect([2, 3].map((base) => run(() => (asked.push(base), base)))).toEqual([32, 243]);
    expect(asked).toEqual([2, 3]);
  });

  test('a row index follows counters and loop positions', () => {
    const [digits] = foldOf(3, [0], ({ fold }, [soFar]) => {
      const row = [
        { constant: 5, positions: [], counters: [{ fold, coefficient: -2 }] },
        { constant: 1, positions: [{ loop: 1, coefficient: 3 }], counters: [] },
      ];
      return [b.mulAdd(soFar, 100, { kind: 'input', input: 0, row })];
    });
    const leaf = (node, [i, j]) => (node.kind === 'position' ? [0, 2][node.loop] : 10 * i + j);
    expect(evaluate(digits, 'f64', leaf)).toBe(57_37_17);
  });
});
