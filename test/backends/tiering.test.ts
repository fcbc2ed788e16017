import { expect, it } from 'vitest';
import { TieringCounter, Usage } from '../../runtime/compile/tiering-counter.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { productSpec } from '../support/arrays.ts';

const square = { data: new Float32Array(100 * 100), shape: [100, 100] };

/** The share of calls that are compiled, when finding out what the callback captures takes this long. */
function compiledShare(counter, reflectionMs) {
  const calls = 2000;
  let compiled = 0;
  for (let call = 0; call < calls; call++) {
    if (counter.countCall()[0] === 'js') continue;
    counter.noteAnalysis(reflectionMs);
    compiled++;
  }
  return compiled / calls;
}

it('keeps to js while reflection costs more than a call, and leaves it once reflection is over', () => {
  const counter = new TieringCounter(parseSpec(productSpec(square, square)), new Usage());
  expect(compiledShare(counter, 0.1)).toBe(1);
  counter.noteAnalysis(0);
  expect(compiledShare(counter, 10)).toBeLessThan(0.02);
  expect(compiledShare(counter, 0)).toBeGreaterThan(0.9);
});
