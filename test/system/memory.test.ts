import { expect, it } from 'vitest';
import { growersIn } from '../process/support.ts';

it.each(['jit', 'native', 'wasm', 'js', 'auto'])(
  'memory stays flat on %s in a loop that never yields',
  async (backend) => {
    expect(await growersIn('memory', backend)).toEqual([]);
  },
);
