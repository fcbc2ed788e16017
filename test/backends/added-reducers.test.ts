import { describe, expect, it } from 'vitest';
import { runNest, runUntiled } from '../../runtime/index.ts';
import { EXPECTED, rampsReducedBy } from '../support/added-reducers.ts';
import { CPU_BACKENDS } from '../support/backends.ts';

describe.each(Object.keys(EXPECTED))('a reducer added as %s', (name) => {
  it('has its reference definition', () => {
    expect([...runUntiled(rampsReducedBy(name), ({ a }) => a).r.data]).toEqual(EXPECTED[name]);
  });

  it.each(CPU_BACKENDS)('runs on %s', (backend) => {
    const { r } = runNest(rampsReducedBy(name), ({ a }) => a, { backend, tile: { k: 50 } });
    expect([...r.data]).toEqual(EXPECTED[name]);
  });
});
