/** Random callbacks over arrays of integers, whose elements are mostly at the ends of their types. */
import { range } from '../../src/nest/lists.ts';
import { popcount } from '../../src/nest/popcount.ts';
import { sum } from '../../src/nest/sum.ts';
import { fromSource } from './specs.ts';

const NARROW = [Uint8Array, Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array];
const WIDE = [Int32Array, Uint32Array];
const EXTREMES = [
  0,
  1,
  -1,
  2,
  31,
  32,
  ...[7, 8, 15, 16, 24, 31].flatMap((n) => [2 ** n - 1, 2 ** n, 2 ** n + 1]),
];
const CONSTANTS = [
  '0',
  '-0',
  '1',
  '-1',
  '2',
  '7',
  '15',
  '31',
  '128',
  '255',
  '256',
  '65537',
  '0x9e3779b1',
  '0.5',
];

export function integers(random, Type, length) {
  return Type.from(range(length), () =>
    random.chance(0.6) ? random.pick(EXTREMES) : random.int(0, 2 ** 32),
  );
}

/** A product that may be rounded is negated, so that it cannot be fused. */
function expression(random, depth, names) {
  if (depth <= 0) return `(${random.pick(random.pick([CONSTANTS, names, names, names]))})`;
  const inner = (...more) =>
    expression(random, depth - random.int(1, 2), [...names, ...more, ...more, ...more]);
  const [total, element] = [`s${depth}`, `v${depth}`];
  const makers = [
    () => `${inner()} ${random.pick(['+', '-', '+', '-', '%'])} ${inner()}`,
    () => `-(${inner()} * ${inner()})`,
    () => `(${random.pick(['a', 'b'])} * ${random.pick(['3', '-31', '65537'])} + b) | 0`,
    () => `${inner()} ${random.pick(['&', '|', '^', '<<', '>>', '>>>'])} ${inner()}`,
    () => `${inner()} ${random.pick(['&', '>>', '>>>'])} ${random.pick(['0', '3', '15', '24', '255'])}`,
    () => `${random.pick(['-', '~', 'popcount', 'popcount', 'Math.clz32', 'Math.abs'])}(${inner()})`,
    () => `Math.${random.pick(['floor', 'ceil', 'round'])}(${inner()} / ${random.pick(['3', '-16', 'a'])})`,
    () => `Math.${random.pick(['min', 'max', 'imul'])}(${inner()}, ${inner()})`,
    () => `${inner()} ${random.pick(['<', '<=', '===', '!=='])} ${inner()} ? ${inner()} : ${inner()}`,
    () =>
      `lut[${random.pick(['a', `b ? ${inner()} : a`, `${inner()} ^ a`])}] ${random.pick(['?? -1', '| 0', '- 1'])}`,
    () => `x.reduce((${total}, ${element}) => ${inner(total, element)}, ${inner()})`,
    () => `x.reduce((${total}, ${element}) => ${total} + popcount(${inner(element)}), ${random.pick(names)})`,
    () => `sum(x, (${element}) => ${inner(element)} & 1023)`,
  ];
  return `(${random.pick(depth > 1 ? makers : makers.slice(0, -3))()})`;
}

export function randomIntegerNest(random, outputs, points) {
  const type = () => random.pick(random.chance(0.7) ? NARROW : WIDE);
  const length = random.pick([3, 11, 19]);
  const pad = random.pick([0, -0, -1, 300, 2 ** 31, 0.5, NaN]);
  const names = range(outputs).map((i) => `out${i}`);
  const fields = names.map((name) => `${name}: ${expression(random, 3, ['a', 'b', 'c', 'a', 'b', 'at.i'])}`);
  const spec = {
    inputs: {
      a: [integers(random, type(), points), 'i'],
      b: [integers(random, type(), points), 'i'],
      c: [integers(random, type(), points), 'i+2', { pad }],
      x: [{ data: integers(random, type(), points * length), shape: [points, length] }, 'i,:'],
      lut: [integers(random, type(), random.pick([16, 255, 256])), ':'],
      popcount,
      sum,
    },
    outputs: Object.fromEntries(names.map((name) => [name, { index: 'i' }])),
  };
  return { spec, fn: fromSource(`({ a, b, c, x, lut, popcount, sum }, at) => ({ ${fields} })`) };
}
