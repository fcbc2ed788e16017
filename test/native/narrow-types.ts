/** Tests of a printer's words, narrow integers and half types, for any backend that has vectors. */
import { describe, expect, it } from 'vitest';
import { perform } from '../../runtime/host/task.ts';
import { Builder } from '../../src/ir/builder.ts';
import { advance, times } from '../../src/ir/ints.ts';
import { fieldBytes } from '../../src/ir/program.ts';
import { verify } from '../../src/ir/verify.ts';
import { allocate, bytesPerElement, ELEMENT_TYPES, realType, storedTypeOf } from '../../src/nest/dtype.ts';
import { codecOf } from '../../src/nest/half.ts';
import { range } from '../../src/nest/lists.ts';
import { firstLanes, pointerOrder } from '../jit/lane-cases.ts';
import { checkWorksheet } from '../jit/worksheet.ts';
import { bytesOf } from '../support/copying-backend.ts';
import { seededRandom } from '../support/random.ts';
import { ALL_PATTERNS, firstMismatch, HALF_TYPES, hardToRound } from '../nest/half-values.ts';

/** The extremes of bytes, shorts and words, and patterns that are NaNs in either precision. */
const EDGES = [0, -1, 1 << 31, ~(1 << 31), 0x80808080, 0x7f7f7f7f, 0x80008000, 0x7f800001, 0x7ff00001, 1];
const WHOLE = [0, -0, 1, -1, 255, -70001, 2 ** 24, -(2 ** 31), 2 ** 31 - 128];
const POSITIONS = [
  0,
  -0,
  7,
  127,
  -1,
  0.5,
  -0.5,
  255,
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32 + 3,
  1e30,
  NaN,
  -Infinity,
];
const INTEGER_TYPES = ELEMENT_TYPES.filter((type) => type.includes('int'));

const field = (word, bits, i, isSigned) => {
  const highest = word << (32 - bits * (i + 1));
  return isSigned ? highest >> (32 - bits) : highest >>> (32 - bits);
};
const dot = (bits, aIsSigned, bIsSigned) => (total, a, b) =>
  range(32 / bits).reduce(
    (sum, i) => sum + field(a, bits, i, aIsSigned) * field(b, bits, i, bIsSigned),
    total,
  );
const onShorts = (sign) => (a, b) => ((a + sign * b) & 0xffff) | (((a >> 16) + sign * (b >> 16)) << 16);

const ON_WORDS = {
  wordAdd: (a, b) => a + b,
  wordSub: (a, b) => a - b,
  wordMul: Math.imul,
  wordPopcount: (a) => (a >>> 0).toString(2).replaceAll('0', '').length,
  wordShiftLeft: (a, n) => a << n,
  wordShiftRight: (a, n) => a >> n,
  wordShiftRightUnsigned: (a, n) => a >>> n,
};
const WITH_DOT = {
  dotShorts: { dotShorts: dot(16, true, true), shortAdd: onShorts(1), shortSub: onShorts(-1) },
  dotMixedBytes: { dotMixedBytes: dot(8, false, true) },
  dotSignedBytes: { dotSignedBytes: dot(8, true, true) },
  dotUnsignedBytes: { dotUnsignedBytes: dot(8, false, false) },
};

export const TESTED_ON_WORDS = [
  ...['toWord', 'fromWord'],
  ...[ON_WORDS, ...Object.values(WITH_DOT)].flatMap(Object.keys),
];

/** One program, to which each case adds a loop and buffers of exactly the size that it may touch. */
class Cases {
  readonly #buffers = [];
  readonly #checks = [];

  constructor(backend, precision) {
    const { vectorBytes, dots } = perform(backend.target());
    const real = realType(precision);
    const lanes = vectorBytes / bytesPerElement(real);
    Object.assign(this, { backend, precision, real, lanes, dots, code: new Builder(precision) });
  }

  /** Gives a function from a position to a pointer. */
  input(type, data) {
    const buffer = this.#buffers.push({ type, data, space: 'input' }) - 1;
    return (by) => advance({ kind: 'buffer', buffer }, by);
  }

  /** `write(to, i)` fills `step` elements from the `i`th. `compare(data)` gives the actual values and the expected ones. */
  add(name, type, length, step, write, compare) {
    const data = allocate(storedTypeOf(type), length);
    const buffer = this.#buffers.push({ type, data, space: 'output' }) - 1;
    this.code.loop(0, length, step, (i) => write(advance({ kind: 'buffer', buffer }, i), i));
    this.#checks.push(() => expect.soft(firstMismatch(...compare(data)), name).toBeUndefined());
  }

  /** A case that stores one vector of reals at each trip. */
  addVectors(name, length, valueAt, compare) {
    this.add(name, this.real, length, this.lanes, (to, i) => this.code.store(to, valueAt(i)), compare);
  }

  load(from, rest = {}) {
    return this.code.vector({ kind: 'load', from, ...rest });
  }

  run(define) {
    const { backend, precision, lanes, code } = this;
    code.procedure('run', {}, () => define(this));
    const buffers = this.#buffers.map(({ type, space }, i) => ({ name: `array${i}`, type, space }));
    const program = { precision, lanes, buffers, parameters: [], procedures: code.procedures };
    verify(program);
    const copies = this.#buffers.map(({ type, data }) => backend.borrow(storedTypeOf(type), data.length));
    copies.forEach((copy, i) => bytesOf(copy).set(bytesOf(this.#buffers[i].data)));
    perform(backend.load(program)).launch({ buffers: copies, calls: 1, parameters: new Float64Array() });
    copies.forEach((copy, i) => bytesOf(this.#buffers[i].data).set(bytesOf(copy)));
    copies.forEach(backend.giveBack);
    this.#checks.forEach((check) => check());
  }
}

const wordsOf = (data) => new Int32Array(data.buffer);
const filled = (type, length, values) => allocate(type, length).map((_, i) => values[i % values.length]);

function wordCases(cases) {
  const { code, real, dots } = cases;
  const random = seededRandom(19);
  const operands = range(3).map((n) =>
    Int32Array.from(range(1280), (i) =>
      i < 1000 ? EDGES[Math.floor(i / 10 ** n) % 10] : random.int(0, 2 ** 32),
    ),
  );
  const counts = operands[0].map((_, i) => i % 32);
  const perLane = bytesPerElement(real) / 4;
  const length = counts.length / perLane;
  const [a, b, c, n] = [...operands, counts].map((words) => {
    const data = allocate(real, length);
    wordsOf(data).set(words);
    return { words, at: cases.input(real, data) };
  });
  const addOnWords = (name, given, write, compute) =>
    cases.addVectors(
      name,
      length,
      (i) => write(...given.map(({ at }) => cases.load(at(i)))),
      (data) => [wordsOf(data), counts.map((_, i) => compute(...given.map(({ words }) => words[i])))],
    );
  for (const [op, compute] of Object.entries(
    Object.assign({}, ON_WORDS, ...dots.map((dot) => WITH_DOT[dot])),
  )) {
    const given = op.includes('Shift') ? [a, n] : [a, b, c].slice(0, compute.length);
    addOnWords(op, given, (...args) => code.apply(op, ...args), compute);
  }
  for (const by of [1, 31, -1, -31]) {
    for (const word of ['signed', 'unsigned']) {
      const compute = (w) => (by > 0 ? w << by : word === 'signed' ? w >> -by : w >>> -by);
      addOnWords(
        `${word} shift ${by}`,
        [a],
        (w) => code.vector({ kind: 'shift', by, word, args: [w] }),
        compute,
      );
    }
  }
  const moves = {
    copy: (to, from) => code.add({ kind: 'copy', to, from }),
    'one lane': (to, from) => code.store(to, cases.load(from, { count: 1 }), 1),
    broadcast: (to, from) => code.store(to, code.vector({ kind: 'broadcast', from }), 1),
  };
  for (const [name, move] of Object.entries(moves))
    cases.add(
      name,
      real,
      length,
      1,
      (to, i) => move(to, b.at(i)),
      (data) => [wordsOf(data), b.words],
    );

  cases.addVectors(
    'fromWord',
    length,
    (i) => code.apply('fromWord', cases.load(a.at(i))),
    (data) => [data, data.map((_, i) => a.words[i * perLane])],
  );
  const wholes = filled(real, 48, perLane === 1 ? WHOLE : [...WHOLE, 2 ** 32 + 5, 2 ** 51 - 1, 1 - 2 ** 51]);
  const whole = cases.input(real, wholes);
  cases.addVectors(
    'toWord',
    wholes.length,
    (i) => code.apply('toWord', cases.load(whole(i))),
    (data) => [wordsOf(data).filter((_, i) => i % perLane === 0), Int32Array.from(wholes)],
  );
  // Their results mean nothing, but a sanitizer would stop at undefined behaviour.
  const outOfRange = (i) => code.apply('toWord', cases.load(a.at(i)));
  cases.addVectors(
    'any operand',
    length,
    (i) => code.apply('wordShiftLeft', outOfRange(i), cases.load(b.at(i))),
    () => [[], []],
  );
}

function positionCases(cases) {
  const { code, real, lanes } = cases;
  const storeInt = (to, value) => code.store(to, code.vector({ kind: 'fromInt', value }, 'i32'), 1);
  for (const type of ELEMENT_TYPES) {
    const values = filled(type, POSITIONS.length, POSITIONS);
    const at = cases.input(type, values);
    const expected = Array.from(values, (x) => (Number.isInteger(x) && x >= 0 && x < 2 ** 31 ? x + 0 : -1));
    const write = (to, i) =>
      storeInt(to, { kind: 'int', op: 'max', a: { kind: 'element', from: at(i) }, b: -1 });
    cases.add(`element of ${type}`, 'int32', values.length, 1, write, (data) => [data, expected]);
  }
  const wholes = filled(real, 48, WHOLE);
  const at = cases.input(real, wholes);
  const write = (to, i) => {
    const of = cases.load(at(i));
    for (const lane of range(lanes)) storeInt(advance(to, lane), { kind: 'lane', of, lane });
  };
  cases.add('lane', 'int32', wholes.length, lanes, write, (data) => [data, Int32Array.from(wholes)]);
}

function integerCases(cases) {
  const { code, real, lanes, precision } = cases;
  const random = seededRandom(8);
  const length = 4 * lanes;
  for (const type of INTEGER_TYPES) {
    const randomElements = (count) =>
      allocate(type, count).map(() => random.int(0, type.endsWith('clamped') ? 255 : 2 ** 32));
    for (const kind of ['load', 'broadcast']) {
      const repeats = kind === 'load' ? 1 : lanes;
      const stepOf = (i) => (kind === 'load' ? i : { kind: 'int', op: 'div', a: i, b: lanes });
      const values = randomElements(length / repeats);
      const at = cases.input(type, values);
      cases.addVectors(
        `${kind} of ${type}`,
        length,
        (i) => code.vector({ kind, from: at(stepOf(i)) }),
        (data) => [data, data.map((_, i) => values[Math.floor(i / repeats)])],
      );
      for (const parts of [1, 2, 4, 8]) {
        const bytes = fieldBytes(precision, parts);
        if (bytes < bytesPerElement(type) || (parts > 1 && bytes > 2)) continue;
        const elements = randomElements((length * parts) / repeats);
        const from = cases.input(type, elements);
        const perLane = bytesPerElement(real) / bytes;
        const Fields = { 1: Int8Array, 2: Int16Array, 4: Int32Array }[bytes];
        const elementAt = (i) => elements[Math.floor(i / parts / repeats) * parts + (i % parts)];
        cases.addVectors(
          `${kind} of ${type} in ${parts} parts`,
          length,
          (i) => code.vector({ kind, from: from(times(stepOf(i), parts)), parts }),
          (data) => [
            new Fields(data.buffer).filter((_, i) => i % perLane < parts),
            Fields.from(range(length * parts), elementAt),
          ],
        );
      }
    }
  }
}

/** Some vectors have only numbers within int32, which printers store by a quicker way. */
function storeCases(cases) {
  const { code, real, lanes } = cases;
  const small = [0.5, 1.5, -0.5, -1.9, 127, 128, -129, 254.5, 255.5, 300, 65537.5, -70001, 2 ** 31 - 128];
  const values = allocate(real, 96);
  values.set([...filled(real, 32, small), ...filled(real, 64, [...small, ...POSITIONS])]);
  const at = cases.input(real, values);
  for (const type of ELEMENT_TYPES) {
    const store = (to, i) => code.store(to, cases.load(at(i)));
    cases.add(`store of ${type}`, type, 96, lanes, store, (data) => [data, filled(type, 96, values)]);
  }
}

function halfCases(cases) {
  const { code, real, lanes } = cases;
  for (const type of HALF_TYPES) {
    const { decode, encode } = codecOf(type);
    const pattern = cases.input(type, ALL_PATTERNS.slice());
    const decoded = (data) => [data, Array.from(ALL_PATTERNS, decode)];
    const last = { kind: 'shuffle', lanes: range(lanes).map(() => lanes - 1) };
    const lastLane = (value) => code.vector({ ...last, args: [value, value] });
    const broadcast = (to, i) =>
      code.store(to, lastLane(code.vector({ kind: 'broadcast', from: pattern(i) })), 1);
    const copyFrom = (at) => (to, i) => code.add({ kind: 'copy', to, from: at(i) });
    cases.addVectors(`load of ${type}`, 2 ** 16, (i) => cases.load(pattern(i)), decoded);
    cases.add(`broadcast of ${type}`, real, 2 ** 16, 1, broadcast, decoded);
    cases.add(`copy from ${type}`, real, 2 ** 16, 1, copyFrom(pattern), decoded);

    const values = hardToRound(type, real);
    const value = cases.input(real, values);
    const rounded = Array.from(values, (x) => decode(encode(x)));
    const encoded = (data) => [Array.from(data, decode), rounded];
    const store = (to, i) => code.store(to, cases.load(value(i)));
    cases.add(`store of ${type}`, type, values.length, lanes, store, encoded);
    cases.add(`copy to ${type}`, type, values.length, 1, copyFrom(value), encoded);
  }
}

export function describeNarrowTypes(backendOf) {
  describe.each(['f32', 'f64'])('a program of %s', (precision) => {
    it('computes on words, reads positions and integers, and converts halves', () =>
      new Cases(backendOf(), precision).run((cases) =>
        [wordCases, positionCases, integerCases, storeCases, halfCases].forEach((define) => define(cases)),
      ));

    it('stores the first lanes as any type, and compares pointers', () =>
      [firstLanes, pointerOrder].forEach((write) => checkWorksheet(backendOf(), precision, write)));
  });
}
