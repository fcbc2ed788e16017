/** Tests of a printer's `i32` vectors, for any backend that has vectors. */
import { describe, expect, it } from 'vitest';
import { Builder } from '../../src/ir/builder.ts';
import { advance } from '../../src/ir/ints.ts';
import { verify } from '../../src/ir/verify.ts';
import { realType } from '../../src/nest/dtype.ts';
import { range } from '../../src/nest/lists.ts';
import { perform } from '../../runtime/host/task.ts';

/** Some that no f32 holds, and some whose bits are NaNs. */
const AWKWARD = [
  2 ** 31 - 1,
  -(2 ** 31),
  -1,
  0,
  2 ** 24 + 1,
  2 ** 24,
  0x7f800001,
  -70001,
  1,
  5,
  -(2 ** 24) - 1,
];
const UNTOUCHED = -99;
const PARAMETER = { kind: 'intParameter', index: 0 };

/** Each case writes one vector, given `lanes` of each of two lists, and says what each lane must then hold. */
function casesFor(code, lanes) {
  const int = (operation) => code.vector(operation, 'i32');
  const load = (from, count?) => int({ kind: 'load', from, count });
  const stored = (value) => (to, a, b) => code.store(to, value(a, b));
  const ramp = () => int({ kind: 'laneNumbers' });
  const isLess = (a, b) => code.apply('lt', load(a), load(b));
  const picks = range(lanes).map((lane) => (lane % 2 === 0 ? 2 * lanes - 1 - lane : lane - 1));
  const counts = [...new Set([1, lanes - 1, lanes])].map((count) => [count, count]);
  return {
    constants: [stored(() => code.constant(2 ** 31 - 1, 'i32')), () => 2 ** 31 - 1],
    'negative constants': [stored(() => code.constant(-(2 ** 31), 'i32')), () => -(2 ** 31)],
    fromInt: [stored(() => int({ kind: 'fromInt', value: -(2 ** 24) - 1 })), () => -(2 ** 24) - 1],
    laneNumbers: [stored(ramp), (lane) => lane],
    broadcast: [stored((a) => int({ kind: 'broadcast', from: a })), (_, a) => a[0]],
    add: [
      stored(() => code.apply('add', ramp(), code.constant(2 ** 31 - lanes, 'i32'))),
      (lane) => 2 ** 31 - lanes + lane,
    ],
    mul: [
      stored(() => code.apply('mul', ramp(), code.constant(-(2 ** 26) - 1, 'i32'))),
      (lane) => 0 - lane * (2 ** 26 + 1),
    ],
    'lt and select': [
      stored((a, b) => code.apply('select', isLess(a, b), load(a), load(b))),
      (lane, a, b) => Math.min(a[lane], b[lane]),
    ],
    shuffle: [
      stored((a, b) => int({ kind: 'shuffle', args: [load(a), load(b)], lanes: picks })),
      (lane, a, b) => [...a, ...b][picks[lane]],
    ],
    ...Object.fromEntries(
      [...counts, [PARAMETER, lanes / 2]].flatMap(([count, length], i) => [
        [`load with count ${i}`, [stored((a) => load(a, count)), (lane, a) => (lane < length ? a[lane] : 0)]],
        [
          `store with count ${i}`,
          [(to, a) => code.store(to, load(a), count), (lane, a) => (lane < length ? a[lane] : UNTOUCHED)],
        ],
      ]),
    ),
    toReal: [stored((a) => code.toReal(load(a))), (lane, a) => a[lane], 'real'],
    'a mask that selects reals': [
      stored((a, b) => code.apply('select', isLess(a, b), code.constant(0.1), code.constant(-0.3))),
      (lane, a, b) => (a[lane] < b[lane] ? 0.1 : -0.3),
      'real',
    ],
  };
}

/** Runs every case on every pair of awkward values, in one program. */
function check(backend, precision) {
  const lanes = perform(backend.target()).vectorBytes / (precision === 'f32' ? 4 : 8);
  const length = lanes * Math.ceil(AWKWARD.length ** 2 / lanes);
  const left = range(length).map((i) => AWKWARD[i % AWKWARD.length]);
  const right = range(length).map((i) => AWKWARD[Math.floor(i / AWKWARD.length) % AWKWARD.length]);
  const code = new Builder(precision);
  const cases = Object.entries(casesFor(code, lanes));
  const at = (buffer, by) => advance({ kind: 'buffer', buffer }, by);
  code.procedure('run', {}, () =>
    code.loop(0, length, lanes, (i) =>
      cases.forEach(([, [write]], n) => write(at(2 + n, i), at(0, i), at(1, i))),
    ),
  );
  const types = ['int32', 'int32', ...cases.map(([, [, , real]]) => (real ? realType(precision) : 'int32'))];
  const program = {
    precision,
    lanes,
    buffers: types.map((type, i) => ({ name: `array${i}`, type, space: i < 2 ? 'input' : 'output' })),
    parameters: [{ name: 'count', type: 'int' }],
    procedures: code.procedures,
  };
  verify(program);

  const buffers = types.map((type) => backend.borrow(type, length).fill(UNTOUCHED));
  [left, right].forEach((values, i) => buffers[i].set(values));
  perform(backend.load(program)).launch({ buffers, calls: 1, parameters: Float64Array.of(lanes / 2) });
  cases.forEach(([name, [, expected]], n) => {
    const vectorAt = (values, i) => values.slice(i - (i % lanes)).slice(0, lanes);
    const wanted = buffers[2 + n].map((_, i) => expected(i % lanes, vectorAt(left, i), vectorAt(right, i)));
    expect.soft([...buffers[2 + n]], name).toEqual([...wanted]);
  });
  buffers.forEach(backend.giveBack);
}

export function describeIntegerVectors(backendOf) {
  describe('vectors of i32', () => {
    it.each(['f32', 'f64'])('do every operation in a program of %s', (precision) =>
      check(backendOf(), precision),
    );
  });
}
