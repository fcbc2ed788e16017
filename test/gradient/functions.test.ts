/** Each math function's derivative, against central differences of JavaScript's own function. */
import { expect, it } from 'vitest';
import { erf, gradNest, popcount } from '../../runtime/index.ts';
import { MATH_FUNCTIONS, OPERATORS } from '../../src/body/math/index.ts';
import { seededRandom } from '../support/random.ts';
import { elementsOf, firstMismatch } from './support.ts';

const argumentsOf = ({ arity }) => ['x', 'y', 'z'].slice(0, arity === 'any' ? 3 : arity);

const SOURCES = [
  ...Object.entries(MATH_FUNCTIONS).map(([name, entry]) => `Math.${name}(${argumentsOf(entry)})`),
  ...Object.entries(OPERATORS).map(([name, { arity }]) => (arity === 1 ? `${name}(x)` : `x ${name} y`)),
  ...['x / y', '-x', 'x * x', 'x ** 3', 'x ** -0.5', '2 ** x'],
].filter((source) => !/fround|f16round/.test(source));

function gradientsOf(source, arrays) {
  const inputs = Object.fromEntries(Object.entries(arrays).map(([name, values]) => [name, [values, 'i']]));
  const spec = { inputs: { ...inputs, erf, popcount }, outputs: { result: { index: 'i' } } };
  const fn = new Function(`return ({ ${Object.keys(spec.inputs)} }) => ${source}`)();
  return { spec, fn, gradients: gradNest(spec, fn, { result: 1 }, { backend: 'js' }) };
}

it.each(SOURCES)('%s', (source) => {
  const { next } = seededRandom(1);
  const isPositive = /log|sqrt|pow|x \*\* (y|-)/.test(source);
  const [least, width] = source.includes('acosh')
    ? [1.1, 3]
    : /asin\(|acos\(|atanh/.test(source)
      ? [-0.9, 1.8]
      : isPositive
        ? [0.1, 3]
        : [-3, 6];
  const draw = () => Array.from({ length: 12 }, () => least + width * next());
  const { spec, fn, gradients } = gradientsOf(source, { x: draw(), y: draw(), z: draw() });
  expect(firstMismatch(spec, fn, { result: 1 }, gradients, next)).toBeUndefined();
});

it.each([
  ['Math.fround(x)', { x: [0.1] }, { x: [1] }],
  ['Math.abs(x)', { x: [0] }, { x: [0] }],
  ['Math.hypot(x, y)', { x: [0, 3e200], y: [0, 4e200] }, { x: [0, 0.6], y: [0, 0.8] }],
  ['Math.atan2(y, x)', { x: [2 ** 600], y: [0] }, { y: [2 ** -600] }],
  ['x ** y', { x: [0, 0, 0], y: [0, 1, 2] }, { x: [0, 1, 0], y: [-Infinity, 0, 0] }],
  ['x % y', { x: [1], y: [0.1] }, { x: [1], y: [-9] }],
  [
    'Math.max(x, y, z)',
    { x: [1, 0, NaN], y: [1, 1, 1], z: [1, 1, 2] },
    { x: [1, 0, 1], y: [0, 1, 0], z: [0, 0, 0] },
  ],
  ['Math.min(x, x)', { x: [2] }, { x: [1] }],
])('%s at its special points', (source, arrays, expected) => {
  const { gradients } = gradientsOf(source, arrays);
  for (const name in expected)
    expect(elementsOf(gradients[name])).toEqual(
      expected[name].map((value) => (Math.abs(value) > 0.5 ? expect.closeTo(value, 14) : value)),
    );
});
