import { describe, expect, it } from 'vitest';
import { erf, runNestAsync } from '../../runtime/index.ts';
import { backend } from './support.ts';

const SPECIAL = [0, 1, -1, Infinity, -Infinity, NaN];
const ORDINARY = [1e-6, 0.003, 0.25, 0.5, 0.9, 1.001, 1.5, 2, 2.5, 3, 7.3, 30, 80].flatMap((x) => [x, -x]);
const VALUES = Float32Array.from([...SPECIAL, ...ORDINARY]);

/**
 * `webgpu` runs the same graphs as a CPU. gpu.js uses the shader's own functions, of which WGSL promises only an
 * absolute error of 2^-11 for sine and cosine, and 4096 ulp for the arctangent.
 */
function tolerance(source, expected) {
  if (backend === 'webgpu') return 1e-6 * Math.abs(expected);
  if (/\.(sin|cos|tan)\(/.test(source)) return 1e-3 * (1 + expected ** 2);
  if (/%/.test(source)) return 1e-5;
  return (/\.a(sin|cos|tan2?)\(/.test(source) ? 5e-4 : 3e-5) * Math.abs(expected);
}

async function mismatches(source, xs = VALUES, ys = source.includes('y') ? VALUES : Float32Array.of(0)) {
  const fn = new Function(`return ({ x, y, erf }) => ${source}`)();
  const spec = { inputs: { x: [xs, 'i'], y: [ys, 'j'], erf }, outputs: { r: { index: 'i,j' } } };
  const { r } = await runNestAsync(spec, fn, { backend });
  return [...xs].flatMap((x, i) =>
    [...ys].flatMap((y, j) => {
      const [found, expected] = [r.get(i, j), Math.fround(fn({ x, y, erf }))];
      const isSame = found === expected || Object.is(found, expected);
      // gpu.js's remainder is off by a rounding, which may carry it past the divisor.
      const wraps =
        backend === 'gpu.js' && source === 'x % y' && found === 0 && Math.abs(y) - Math.abs(expected) < 1e-5;
      // A GPU may flush subnormal numbers to 0.
      const isClose =
        Number.isFinite(expected) && Math.abs(found - expected) <= tolerance(source, expected) + 2 ** -126;
      return isSame || isClose || wraps ? [] : [{ x, y, found, expected }];
    }),
  );
}

const UNARY =
  'abs acos acosh asin asinh atan atanh cbrt ceil cos cosh exp expm1 floor fround log log10 log1p log2 round sign sin sinh sqrt tan tanh trunc';

describe('arithmetic follows JavaScript', () => {
  it.each([
    ...UNARY.split(' ').map((name) => `Math.${name}(x)`),
    ...['atan2', 'hypot', 'min', 'max'].map((name) => `Math.${name}(x, y)`),
    ...['/', '%', '**', '<', '>=', '===', '!=='].map((operator) => `x ${operator} y`),
    'erf(x)',
    '!(x < y)',
    'x ** 2',
    'x ** -1.5',
    'Number.isNaN(x) ? 1e30 : x || -1e-30',
    'x > 0 ? Infinity : x < 0 ? NaN : 3.4028234e38',
    '1 / (1 + Math.exp(-x))',
  ])('%s', async (source) => {
    expect(await mismatches(source)).toEqual([]);
  });

  it('takes exact remainders of whole numbers', async () => {
    const spec = {
      inputs: { x: [Float32Array.of(16777215, 9999999, -21, 49), 'i'] },
      outputs: { r: { index: 'i' } },
    };
    const { r } = await runNestAsync(spec, ({ x }) => (x % 7) + 0.5, { backend });
    expect([...r.data]).toEqual([0.5, 2.5, 0.5, 0.5]);
  });

  if (backend === 'webgpu') {
    it('takes exact remainders however large the quotient', async () => {
      expect(
        await mismatches('x % y', Float32Array.of(1e30, -3e38, 12345678), Float32Array.of(0.1, 7, 1e-30)),
      ).toEqual([]);
    });
  }
});
