/** Every primitive and conversion that instruction sets spell differently, on every pair of awkward values. */
import { allocate, ELEMENT_TYPES } from '../../src/nest/dtype.ts';

const MAGNITUDES = [0, 0.5, 1, 1.5, 2.5, 255.5, 70000, 2 ** 31, 2 ** 70, Infinity];
const VALUES = [NaN, ...MAGNITUDES.flatMap((magnitude) => [magnitude, -magnitude])];

/** Each is exact, or rounded once, in both precisions. */
const EXPRESSIONS = [
  ...['min', 'max'].map((name) => `Math.${name}(x, y)`),
  ...['abs', 'sqrt', 'floor', 'ceil', 'trunc', 'round', 'sign'].map((name) => `Math.${name}(x)`),
  ...['<', '>'].map((operator) => `x ${operator} y ? x : y`),
  'x <= y && !(x === 1) || y !== y',
  '-x / y',
  'x % y',
];

/** The outputs are named after what they hold. */
export function awkwardNest(dtype) {
  const data = allocate(dtype, VALUES.length);
  data.set(VALUES);
  const outputs = Object.fromEntries([
    ...EXPRESSIONS.map((expression) => [expression, { index: 'i,j', dtype }]),
    ...ELEMENT_TYPES.map((type) => [type, { index: 'i,j', dtype: type }]),
  ]);
  const fields = Object.keys(outputs).map((name) => `'${name}': ${EXPRESSIONS.includes(name) ? name : 'x'}`);
  return {
    spec: { inputs: { x: [data, 'j'], y: [data, 'i'] }, outputs },
    fn: new Function('{ x, y }', `return { ${fields.join(', ')} };`),
  };
}
