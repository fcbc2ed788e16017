import { expect, it, vi } from 'vitest';
import { scanOnJit } from '../../runtime/compile/key-scan.ts';
import { toView } from '../../src/nest/parse-array.ts';
import * as slow from '../../src/nest/scan.ts';

it('compiles the scan of long keys once that pays, and finds each kind of fault', () => {
  const passes = (data, length) => scanOnJit(toView({ data, shape: [201, 199] }, 'key'), length);
  const slowly = vi.spyOn(slow, 'areAllPositions');
  for (let i = 0; i < 6; i++) scanOnJit(toView(new Uint8Array(4e6), 'key'), 1);
  expect(slowly).toHaveBeenCalledTimes(4);

  for (const [Type, length, faults] of [
    [Int32Array, 2 ** 24, [-1, 2 ** 24, 2 ** 24 + 1, 2 ** 31 - 1]],
    [Uint32Array, 2 ** 24 + 1, [2 ** 24 + 1, 2 ** 32 - 1]],
    [Float64Array, 7, [-1e-300, 0.5, 7, NaN, Infinity]],
  ]) {
    const data = new Type(201 * 199).fill(length - 1).fill(-0, 0, 9);
    expect(passes(data, length)).toBe(true);
    for (const fault of faults)
      for (const at of [0, data.length - 1]) expect(passes(data.with(at, fault), length)).toBe(false);
  }
  expect(slowly).toHaveBeenCalledTimes(4);
});
