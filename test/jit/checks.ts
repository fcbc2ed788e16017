/** Checks of whatever backend is installed as `jit`. They need no test runner, so any build of Node can run them. */
import { deepStrictEqual, ok, strictEqual } from 'node:assert';
import { CPU_BACKENDS } from '../../runtime/compile/select.ts';
import { perform } from '../../runtime/host/task.ts';
import { runNest, runNestAsync, runUntiled } from '../../runtime/index.ts';
import { Builder } from '../../src/ir/builder.ts';
import { advance } from '../../src/ir/ints.ts';
import { specialise } from '../../src/ir/specialise.ts';
import { verify } from '../../src/ir/verify.ts';
import { allocate, ELEMENT_TYPES, realType } from '../../src/nest/dtype.ts';
import { range } from '../../src/nest/lists.ts';
import { randomCallbackNest } from '../language/random-callbacks.ts';
import { awkwardNest } from '../support/awkward-nest.ts';
import { EVERYTHING, firstDifference, numbersOf, randomNest } from '../support/random-nest.ts';
import { everyOperation } from './every-operation.ts';
import { LANE_CASES } from './lane-cases.ts';
import { randomProgram } from './random-program.ts';
import { checkWorksheet } from './worksheet.ts';

const backend = 'jit';
const PRECISIONS = ['f32', 'f64'];

const lanesOf = (precision) =>
  perform(CPU_BACKENDS.jit().target()).vectorBytes / (precision === 'f32' ? 4 : 8);

function launchOnce(program, buffers, parameters) {
  perform(CPU_BACKENDS.jit().load(program)).launch({
    buffers,
    calls: 1,
    parameters: Float64Array.from(parameters),
  });
}

function expectExact({ spec, fn }, options = {}) {
  deepStrictEqual(numbersOf(runNest(spec, fn, { backend, ...options })), numbersOf(runUntiled(spec, fn)));
}

const EXTREMES = [
  0,
  -1,
  127,
  128,
  -129,
  255,
  32768,
  65535,
  2 ** 24 + 1,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32 - 129,
  0.1,
];

/** Every type, read as whole vectors and one element at a time. */
export function conversionNest(precision) {
  const inputs = ELEMENT_TYPES.flatMap((type) => {
    const data = allocate(type, 2 * 37);
    data.forEach((_, i) => (data[i] = EXTREMES[i % EXTREMES.length]));
    return [
      [type, data, 1],
      [`strided_${type}`, data, 2],
    ].slice(0, type.endsWith('clamped') || type === 'int8' ? 1 : 2);
  });
  const spec = {
    inputs: Object.fromEntries(
      inputs.map(([name, data, step]) => [name, [{ data, shape: [37], stride: [step] }, 'i']]),
    ),
    outputs: Object.fromEntries(inputs.map(([name]) => [name, { index: 'i', dtype: realType(precision) }])),
  };
  return { spec, fn: new Function('x', `return { ${inputs.map(([name]) => `${name}: x.${name}`)} };`) };
}

/** Lowering packs it for whichever dot product the processor has. */
function byteProduct(types, term) {
  const [a, b] = types.map((type, i) => ({
    data: allocate(type, 9 * 32).map((_, at) => (at % 3 ? 37 * at + i : 128)),
    shape: [9, 32],
  }));
  const spec = { inputs: { a: [a, 'i,k'], b: [b, 'j,k'], zero: 100 }, outputs: { y: { index: 'i,j' } } };
  return { spec, fn: new Function('{ a, b, zero }', `return ${term};`) };
}

/** Those of the angles that are huge go to the C library. */
export function libraryNest(precision) {
  const x = allocate(realType(precision), 41);
  x.forEach((_, i) => (x[i] = i % 3 === 0 ? 1e15 * (i + 1) : i / 7));
  const outputs = Object.fromEntries(['sin', 'cos', 'tan', 'rest'].map((name) => [name, { index: 'i' }]));
  const fn = new Function(
    '{ x }',
    'return { sin: Math.sin(x), cos: Math.cos(x), tan: Math.tan(x), rest: x % 0.75 };',
  );
  return { spec: { inputs: { x: [x, 'i'] }, outputs }, fn };
}

/** Loads a vector from a buffer that holds exactly one, so any position but 0 strays. */
export function loadVectorAt(jit, position) {
  const lanes = perform(jit.target()).vectorBytes / 4;
  const code = new Builder('f32');
  const start = { kind: 'buffer', buffer: 0 };
  code.procedure('run', {}, () =>
    code.store(start, code.vector({ kind: 'load', from: advance(start, position) })),
  );
  const buffers = [{ name: 'data', type: 'float32', space: 'output' }];
  const kernel = perform(
    jit.load({ precision: 'f32', lanes, buffers, parameters: [], procedures: code.procedures }),
  );
  kernel.launch({ buffers: [new Float32Array(lanes)], calls: 1, parameters: new Float64Array() });
}

export const FIXED_CHECKS = {
  'computes as JavaScript does on awkward values': () =>
    PRECISIONS.forEach((p) => expectExact(awkwardNest(realType(p)))),
  'reads every type': () =>
    PRECISIONS.forEach((precision) => expectExact(conversionNest(precision), { precision })),
  'stores each fixed number of lanes, and no more'() {
    for (const precision of PRECISIONS) {
      const lanes = lanesOf(precision);
      const code = new Builder(precision);
      code.procedure('run', {}, () =>
        [precision, 'i32'].forEach((type, buffer) => {
          const numbers = code.vector({ kind: 'laneNumbers' }, type);
          for (const row of range(lanes))
            code.store(advance({ kind: 'buffer', buffer }, row * lanes), numbers, row + 1);
        }),
      );
      const buffers = [realType(precision), 'int32'].map((type) => ({ name: type, type, space: 'output' }));
      const arrays = buffers.map(({ type }) => allocate(type, lanes * lanes).fill(-1));
      launchOnce({ precision, lanes, buffers, parameters: [], procedures: code.procedures }, arrays, []);
      const triangle = range(lanes).flatMap((row) => range(lanes).map((lane) => (lane <= row ? lane : -1)));
      for (const array of arrays) deepStrictEqual([...array], triangle);
    }
  },
  'does the operations that have several encodings'() {
    for (const precision of PRECISIONS) {
      const { program, input, expected } = everyOperation(precision, lanesOf(precision));
      const Reals = allocate(realType(precision), 0).constructor;
      const buffers = [Reals.from(input), new Reals(expected.length)];
      launchOnce(program, buffers, []);
      deepStrictEqual([...buffers[1]], [...Reals.from(expected)]);
    }
  },
  ...Object.fromEntries(
    Object.entries(LANE_CASES).map(([name, write]) => [
      name,
      () => PRECISIONS.forEach((precision) => checkWorksheet(CPU_BACKENDS.jit(), precision, write)),
    ]),
  ),
  'multiplies bytes of each sign': () =>
    [
      [['uint8', 'int8'], '(a - zero) * b'],
      [['int8', 'int8'], 'a * (b - zero)'],
      [['uint8', 'uint8'], 'a * b'],
    ].forEach(([types, term]) => expectExact(byteProduct(types, term))),
  'calls the C library'() {
    for (const { spec, fn } of PRECISIONS.map(libraryNest))
      strictEqual(firstDifference(runNest(spec, fn, { backend }), runUntiled(spec, fn)), undefined);
  },
};

export const SEEDED_CHECKS = {
  async nest(seed) {
    const [{ spec, fn, options, source }, reference] = [0, 1].map(() => randomNest(seed, EVERYTHING));
    const run = seed % 4 === 3 ? runNestAsync : runNest;
    const actual = await run(spec, fn, { ...options, backend, threads: [1, 2, 7][seed % 3] });
    const difference = firstDifference(actual, runUntiled(reference.spec, reference.fn));
    ok(difference === undefined, `${difference}\n${source}`);
  },

  callback: (seed) => expectExact(randomCallbackNest(seed, 'f64')),

  program(seed) {
    const precision = PRECISIONS[seed % 2];
    const { dots } = perform(CPU_BACKENDS.jit().target());
    const { program, parameters, expected } = randomProgram(seed, precision, lanesOf(precision), dots);
    // The seed's bits choose the parameters that become constants.
    const constants = new Map([...parameters.entries()].filter(([index]) => (seed >> (index + 1)) & 1));
    for (const variant of [program, specialise(program, constants) ?? program]) {
      verify(variant);
      const cells = allocate(realType(precision), expected.length);
      launchOnce(variant, [cells], parameters);
      deepStrictEqual(
        Array.from(cells, (value) => value + 0),
        expected,
      );
    }
  },
};

/** `counts` has how many of each kind of seeded check to make. */
export function checksFor(firstSeed, counts) {
  const seeded = Object.entries(counts).flatMap(([kind, count]) =>
    range(count).map((i) => [`random ${kind} ${firstSeed + i}`, () => SEEDED_CHECKS[kind](firstSeed + i)]),
  );
  return [...Object.entries(FIXED_CHECKS), ...seeded];
}
