/** Words, conversions and looked-up ints at their extremes, as worksheets. What they expect is plain JavaScript. */
import { advance, all, atMost, below, equal, greatest, plus, times } from '../../src/ir/ints.ts';
import { allocate, bytesPerElement, ELEMENT_TYPES } from '../../src/nest/dtype.ts';
import { codecOf } from '../../src/nest/half.ts';
import { range, roundUp } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { wordOperationsFor } from './word-oracle.ts';
import { ANY } from './worksheet.ts';

const INTEGER_TYPES = ELEMENT_TYPES.filter((type) => type.includes('int'));
const HALF_TYPES = ['binary16', 'bfloat16'];

/** The ends of every field's range, and patterns that are NaNs. */
const WORDS = [
  0,
  1,
  -1,
  0x7fffffff,
  0x80000000,
  0x80008000,
  0x7fff7fff,
  0x80808080,
  0x7f7f7f7f,
  0x7f800001,
  0x7ff00001,
  0x00ff80fe,
  0x12345678,
  0xfedcba98,
  2 ** 24 + 1,
  0xffff,
].map((word) => word | 0);

const withNegatives = (values) => values.flatMap((value) => [value, -value]);
const REALS = withNegatives([
  ...[0, 1e-45, 0.5, 1.5, 2.5, 254.5, 1e30, 1e300, Infinity, NaN, 3 * 2 ** 31, 2 ** 40 + 3 * 2 ** 17],
  ...[7, 8, 15, 16, 24, 31, 32, 52, 63].flatMap((bits) =>
    [-128, -1, -0.5, 0, 1, 256, 4096].map((by) => 2 ** bits + by),
  ),
]);

const repeated = (values, length) => range(length).map((i) => values[i % values.length]);
/** Whole vectors of the values, as an array of that type holds them. */
function held(type, values, lanes) {
  const array = allocate(type, roundUp(values.length, lanes));
  array.set(repeated(values, array.length));
  return [...array];
}
const load = (code, from, more = {}) => code.vector({ kind: 'load', from, ...more });
const storeInt = (code, to, value) => code.store(to, code.vector({ kind: 'fromInt', value }, 'i32'), 1);

/** Stores what `write` makes at each vector's position. */
function fill({ code, lanes }, to, length, write) {
  code.loop(0, length, lanes, (i) => code.store(advance(to, i), write(i)));
}

function words(sheet) {
  const { code, lanes, dots, real, input, output } = sheet;
  const perLane = bytesPerElement(real) / 4;
  const n = WORDS.length;
  const lists = [(i) => i, (i) => Math.floor(i / n), (i) => i + 5 * Math.floor(i / n)].map((place) =>
    range(n * n).map((i) => WORDS[place(i) % n]),
  );
  lists.push(range(n * n).map((i) => (i + Math.floor(i / 32)) % 32));
  const buffers = lists.map((list) => input(real, list, 'int32'));
  const check = (label, expected, write) =>
    fill(sheet, output(label, real, expected, 'int32'), (n * n) / perLane, write);

  for (const [op, compute] of wordOperationsFor(dots)) {
    const operands = op.includes('Shift') ? [0, 3] : range(compute.length);
    // An operand that is one lane repeated may take another instruction.
    for (const spread of [undefined, ...operands.slice(1)]) {
      const firstLane = (i) => i - (i % (lanes * perLane)) + (i % perLane);
      check(
        `${op} with operand ${spread} broadcast`,
        range(n * n).map((i) => compute(...operands.map((k) => lists[k][k === spread ? firstLane(i) : i]))),
        (i) =>
          code.apply(
            op,
            ...operands.map((k) => load(code, advance(buffers[k], i), k === spread && { kind: 'broadcast' })),
          ),
      );
    }
  }
  for (const word of ['signed', 'unsigned'])
    for (const by of [31, -1, -31])
      check(
        `a ${word} shift by ${by}`,
        lists[0].map((a) => (by > 0 ? a << by : word === 'signed' ? a >> -by : a >>> -by)),
        (i) => code.vector({ kind: 'shift', by, word, args: [load(code, advance(buffers[0], i))] }),
      );

  const lows = lists[2].filter((_, i) => i % perLane === 0);
  fill(sheet, output('fromWord', real, lows), lows.length, (i) =>
    code.apply('fromWord', load(code, advance(buffers[2], i))),
  );
  const fits = (x) => Number.isInteger(x) && (perLane === 1 ? (x | 0) === x : Math.abs(x) < 2 ** 51);
  const reals = held(real, [...REALS, 2 ** 51 - 1, 1 - 2 ** 51], lanes);
  const wrapped = reals.flatMap((x) => [fits(x) ? x | 0 : ANY, ANY].slice(0, perLane));
  const from = input(real, reals);
  fill(sheet, output('toWord', real, wrapped, 'int32'), reals.length, (i) =>
    code.apply('toWord', load(code, advance(from, i))),
  );
}

function parts({ code, lanes, real, input, output }) {
  const random = seededRandom(0);
  const laneBytes = bytesPerElement(real);
  for (const type of INTEGER_TYPES)
    for (const field of [1, 2, 4].filter((field) => field >= bytesPerElement(type))) {
      const parts = field === 4 ? 1 : laneBytes / field;
      const top = 2 ** (8 * bytesPerElement(type) - 1);
      const drawn = range(lanes * parts).map((i) => (i % 3 === 0 ? random.int(0, top - 1) : top + (i % top)));
      const values = held(type, drawn, 1);
      const inLanes = (list) => (parts === 1 && laneBytes === 8 ? list.flatMap((low) => [low, ANY]) : list);
      const expected = inLanes([
        ...values,
        ...repeated(values.slice(0, parts), values.length),
        ...repeated(values.slice(-parts), values.length),
      ]);
      const from = input(type, values);
      const to = output(`${parts} parts of ${type}`, real, expected, `int${8 * field}`);
      [
        { kind: 'load', from },
        { kind: 'broadcast', from },
        { kind: 'broadcast', from: advance(from, values.length - parts) },
      ].forEach((access, i) => code.store(advance(to, i * lanes), code.vector({ ...access, parts })));
    }
}

function firstWords({ code, lanes, real, input, output }) {
  if (real !== 'float32') return;
  // As reals, these would be signalling NaNs.
  const words = range(lanes).map((lane) => 0x7f800001 + lane);
  for (const count of range(lanes).map((last) => last + 1)) {
    const from = input('int32', words.slice(0, count));
    const known = input('int32', [count]);
    const expected = words.map((word, lane) => (lane < count ? word : 0));
    for (const given of [count, code.int({ kind: 'element', from: known })]) {
      const to = output(`the first ${count} words`, real, expected, 'int32');
      code.store(to, code.vector({ kind: 'load', from, parts: 1, count: given }));
    }
  }
}

function lookedUpInts({ code, lanes, real, input, output }) {
  for (const type of ELEMENT_TYPES) {
    const values = held(type, REALS, 1);
    const from = input(type, values);
    const expected = values.map((x) => (Number.isInteger(x) && x >= 0 && x < 2 ** 31 ? x : -1));
    const to = output(`an element of ${type}`, 'int32', expected);
    code.loop(0, values.length, 1, (i) =>
      storeInt(code, advance(to, i), greatest({ kind: 'element', from: advance(from, i) }, -1)),
    );
  }

  const wholes = held(real, [-0, ...held(real, WORDS, 1).filter((x) => x < 2 ** 31)], lanes);
  const from = input(real, wholes);
  const [to, signs] = [
    output('a lane', 'int32', wholes),
    output(
      "a lane's sign",
      'int32',
      wholes.map((x) => Number(x < 0)),
    ),
  ];
  code.loop(0, wholes.length, lanes, (i) => {
    const of = load(code, advance(from, i));
    for (const lane of range(lanes)) {
      storeInt(code, advance(to, i, lane), { kind: 'lane', of, lane });
      storeInt(code, advance(signs, i, lane), below({ kind: 'lane', of, lane }, 0));
    }
  });

  // Each buffer ends with the one element that is moved.
  const last = input(real, [-7]);
  const moved = output('a count of 1', real, [-7, ...Array(lanes - 1).fill(0), -7]);
  const first = load(code, last, { count: 1 });
  code.store(moved, first);
  code.store(advance(moved, lanes), first, 1);
}

/** Some of every exponent, with the least and greatest fractions of both types. */
const HALF_PATTERNS = range(512).flatMap((top) => [0, 1, 127].map((low) => top * 128 + low));

/** Numbers at and beside the ties between a half type's neighbours, near enough that rounding twice would show. */
function nearTies(type) {
  const { decode } = codecOf(type);
  const infinity = type === 'binary16' ? 0x7c00 : 0x7f80;
  const lows = [
    0,
    1,
    2,
    126,
    127,
    128,
    1022,
    1023,
    1024,
    0x3bff,
    0x3c00,
    0x3c01,
    0x5555,
    infinity - 2,
    infinity - 1,
  ];
  const ties = lows.map((low) => decode(low) + (low ? decode(low | 1) - decode(low & ~1) : decode(1)) / 2);
  const offsets = [0, ...withNegatives([52, 40, 24, 23, 13, 12].map((bits) => 2 ** -bits))];
  return withNegatives(ties.flatMap((tie) => offsets.map((by) => tie * (1 + by))));
}

/** NaNs of either sign, signalling or not, whose fractions are all low or all set. */
const NAN_WORDS = { float32: [0x7f800001, -1, 0x7fffffff, 0xff800100], float64: [1, 0x7ff00000, -1, -1] };

function conversions(sheet) {
  const { code, lanes, real, input, output } = sheet;
  /** As vectors, and one element at a time. */
  function convert(label, from, type, expected) {
    const to = output(`${label}, twice`, type, [...expected, ...expected]);
    fill(sheet, to, expected.length, (i) => load(code, advance(from, i)));
    code.loop(0, expected.length, 1, (i) =>
      code.add({ kind: 'copy', to: advance(to, expected.length, i), from: advance(from, i) }),
    );
  }
  const nans = input(real, repeated(NAN_WORDS[real], (lanes * bytesPerElement(real)) / 4), 'int32');

  for (const type of [...ELEMENT_TYPES, ...HALF_TYPES]) {
    const { decode = (x) => x, encode = (x) => x } = codecOf(type) ?? {};
    const isHalf = HALF_TYPES.includes(type);
    const elements = isHalf ? HALF_PATTERNS : held(type, REALS, lanes);
    const from = input(type, elements);
    convert(`reading ${type}`, from, real, elements.map(decode));
    const every = 7;
    const spread = elements.filter((_, i) => i % every === (elements.length - 1) % every);
    const to = output(
      `broadcasting ${type}`,
      real,
      spread.flatMap((x) => Array(lanes).fill(decode(x))),
    );
    code.loop(0, spread.length, 1, (i) => {
      const at = advance(from, plus(times(i, every), (elements.length - 1) % every));
      code.store(advance(to, times(i, lanes)), code.vector({ kind: 'broadcast', from: at }));
    });

    const reals = held(real, isHalf ? [...REALS, ...nearTies(type)] : REALS, lanes);
    convert(`writing ${type}`, input(real, reals), type, reals.map(encode));
    convert(`writing NaNs as ${type}`, nans, type, Array(lanes).fill(encode(NaN)));
  }
}

/** `0 <= x && x < n`, as a value and as a branch, with what only looks like it. */
function rangeTests({ code, output }) {
  const [least, end] = [-2, 3];
  const values = range(end - least).map((i) => least + i);
  const within = (x, n) => all(atMost(0, x), below(x, n));
  const taken = (condition) => {
    const flag = code.variable(0);
    code.when(condition, () => code.assign(flag, 1));
    return flag;
  };
  const tests = [
    [within, (x, n) => 0 <= x && x < n],
    [(x, n) => equal(within(x, n), 0), (x, n) => x < 0 || x >= n],
    [(x) => within(x, 2), (x) => x === 0 || x === 1],
    [(x) => within(x, -1), () => false],
    [(x, n) => all(below(n, 2), atMost(0, x), below(x, n)), (x, n) => x === 0 && n === 1],
    [(x, n) => all(atMost(0, x), below(n, x)), (x, n) => 0 <= x && n < x],
    [(x, n) => all(atMost(-1, x), below(x, n)), (x, n) => -1 <= x && x < n],
  ];
  const expected = values.flatMap((x) =>
    values.flatMap((n) => tests.flatMap(([, holds]) => Array(2).fill(Number(holds(x, n))))),
  );
  const to = code.variable(output('a range test', 'int32', expected));
  code.loop(least, end, 1, (x) =>
    code.loop(least, end, 1, (n) => {
      for (const value of tests.flatMap(([write]) => [write(x, n), taken(write(x, n))])) {
        storeInt(code, to, value);
        code.assign(to, advance(to, 1));
      }
    }),
  );
}

/** Each store comes between two elements that it must leave alone, and ends its buffer but for the second. */
export function firstLanes({ code, lanes, real, input, output }) {
  const values = range(lanes).map((lane) => 37.5 * lane - 20);
  const vector = load(code, input(real, values));
  for (const type of [...ELEMENT_TYPES, ...HALF_TYPES]) {
    const { encode = (x) => x } = codecOf(type) ?? {};
    for (const count of range(lanes).map((last) => last + 1)) {
      for (const given of [count, code.int({ kind: 'element', from: input('int32', [count]) })]) {
        const to = output(
          `the first ${count} lanes as ${type}`,
          type,
          [9, ...values.slice(0, count), 9].map(encode),
        );
        for (const end of [0, count + 1]) code.store(advance(to, end), code.constant(9), 1);
        code.store(advance(to, 1), vector, given);
      }
    }
  }
}

export function pointerOrder({ code, input, output }) {
  const first = input('int16', [0, 0, 0]);
  const to = output('before', 'int32', [1, 1, 0, 0]);
  code.loop(-1, 3, 1, (at) =>
    storeInt(code, advance(to, at, 1), { kind: 'before', a: advance(first, at), b: advance(first, 1) }),
  );
}

export const LANE_CASES = {
  'stores the first lanes as any type': firstLanes,
  'compares pointers': pointerOrder,
  'computes on words': words,
  'packs integers into the parts of lanes': parts,
  'loads some words of a vector': firstWords,
  'takes ints from any array, and from lanes': lookedUpInts,
  'tests whether an int is in a range': rangeTests,
  'converts to and from every type': conversions,
};
