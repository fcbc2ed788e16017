import { describe, expect, it } from 'vitest';
import { runNestAsync } from '../../runtime/index.ts';
import { backend, expectAgreement, floats, multiply, wholes } from './support.ts';

const position = async (array, reduce) =>
  (
    await runNestAsync({ inputs: { a: [array, 'i'] }, outputs: { r: { index: '', reduce } } }, ({ a }) => a, {
      backend,
    })
  ).r.data[0];

const squaredDistance = ({ p, q }) => {
  let total = 0;
  for (let d = 0; d < p.length; d++) total += (p[d] - q[d]) ** 2;
  return total;
};

describe('arg reductions', () => {
  it('finds the first of equal values, and the first NaN', async () => {
    const data = new Float32Array(100_000).fill(Infinity);
    expect(await position(data, 'argmin')).toBe(0);
    data.fill(3, 61_234);
    expect(await position(data, 'argmin')).toBe(61_234);
    data[99_999] = data[70_001] = NaN;
    expect([await position(data, 'argmin'), await position(data, 'argmax')]).toEqual([70_001, 70_001]);
  });

  it('counts along a reversed view', async () => {
    const data = floats(4, 9, 9, 3, 9, 9, 2, 9, 9, 1);
    expect(await position({ data, shape: [4], stride: [-3], offset: 9 }, 'argmax')).toBe(3);
  });

  it('gives positions that f32 cannot hold', async () => {
    const peakAt = (at) => new Float32Array(4200).fill(1).fill(2, at, at + 1);
    const spec = {
      inputs: { a: [peakAt(4199), 'i'], b: [peakAt(77), 'j'] },
      outputs: { r: { index: '', reduce: 'argmax' } },
    };
    const { r } = await runNestAsync(spec, multiply, { backend });
    expect(r.data[0]).toBe(4199 * 4200 + 77);
  });
});

describe('rows', () => {
  it.each([3, 100, 9000])('finds nearest neighbours among rows of %i', (length) => {
    const inputs = { p: [wholes([13, length], 1), 'i,:'], q: [wholes([21, length], 2), 'j,:'] };
    return expectAgreement(
      () => ({ inputs, outputs: { r: { index: 'i', reduce: 'argmin' } } }),
      squaredDistance,
    );
  });

  it('runs one loop over a row after another, and loops within loops', () =>
    expectAgreement(
      () => ({
        inputs: { m: [wholes([70, 9, 80]), ':,i,:'], v: [wholes([80]), ':'] },
        outputs: { r: { index: 'i' } },
      }),
      ({ m, v }) => {
        let peak = -Infinity;
        for (const x of v) peak = Math.max(peak, x);
        let total = 0;
        for (const row of m) {
          let dot = 0;
          for (let d = 0; d < row.length; d++) dot += row[d] * (v[d] - peak);
          total += Math.abs(dot);
        }
        return total;
      },
    ));
});

describe('affine indices', () => {
  it.each([
    ['h+r-1,w+s-1', 20],
    ['2*h+r-1,2*w+s-1', 10],
    ['h+5*r-5,19-w-s', 20],
    ['1000000*h+r,w-1000000*s', 4],
  ])('convolves over %s', (index, size) => {
    const build = () => ({
      inputs: { a: [wholes([20, 20, 5]), `${index},c`, { pad: 1 }], b: [wholes([3, 3, 5, 6]), 'r,s,c,k'] },
      outputs: { y: { index: 'h,w,k' } },
      loops: { h: size, w: size },
    });
    return expectAgreement(build, multiply);
  });

  it('pools with a pad of -Infinity', () => {
    const inputs = { a: [wholes([1001]), '2*i+r-1', { pad: -Infinity }] };
    return expectAgreement(
      () => ({ inputs, outputs: { y: { index: 'i', reduce: 'max' } }, loops: { i: 501, r: 3 } }),
      ({ a }) => a,
    );
  });
});
