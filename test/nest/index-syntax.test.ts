import fc from 'fast-check';
import { expect, it } from 'vitest';
import { NestError, runNest, runUntiled } from '../../runtime/index.ts';
import { parseIndex } from '../../src/nest/index-syntax.ts';
import { listOf, randomIntegers } from '../support/arrays.ts';

const PIECES = [
  'i',
  'j',
  'i',
  'j',
  'ö',
  '0',
  '1',
  '2',
  '99999999999999999999',
  '+',
  '+',
  '-',
  '*',
  ',',
  ':',
  ' ',
  '.',
  '(',
  '"',
  '\n',
  '\0',
];
const texts = fc.array(fc.constantFrom(...PIECES), { maxLength: 7 }).map((pieces) => pieces.join(''));

function unlessRefused(action) {
  try {
    return action();
  } catch (error) {
    expect(error).toBeInstanceOf(NestError);
  }
}

it('reads an affine term as JavaScript does, or refuses it', () => {
  let accepted = 0;
  const property = fc.property(texts, (text) => {
    const axes = unlessRefused(() => parseIndex(text, 'Input'));
    const terms = text.replace(/\s/g, '').split(',');
    axes?.forEach((axis, i) => {
      if (axis.kind === 'row') return expect(terms[i]).toBe(':');
      const names = axis.terms.map(({ name }) => name);
      const evaluate = new Function(...names, `return ${terms[i].replace(/(?<![\p{L}\d])0+(?=\d)/gu, '')}`);
      const value = axis.terms.reduce(
        (total, { coefficient }, n) => total + coefficient * (3 + 4 * n),
        axis.constant,
      );
      expect(value + 0).toBe(evaluate(...names.map((_, n) => 3 + 4 * n)) + 0);
      accepted++;
    });
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
  expect(accepted).toBeGreaterThan(300);
});

it('runs any index as the reference does, or refuses it', () => {
  const x = randomIntegers([5], 1);
  let ran = 0;
  const property = fc.property(texts, (index) => {
    const spec = {
      inputs: { x: [x, index, { pad: 7 }] },
      outputs: { y: { index: 'i' } },
      loops: { i: 5, j: 3 },
    };
    const run = (runner) => unlessRefused(() => listOf(runner(spec, ({ x }) => x).y));
    const expected = run(runUntiled);
    expect(run(runNest)).toEqual(expected);
    if (expected) ran++;
  });
  fc.assert(property, { seed: 2, numRuns: 3000 });
  expect(ran).toBeGreaterThan(100);
});
