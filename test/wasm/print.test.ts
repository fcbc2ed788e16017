import { describe, expect, it, onTestFinished } from 'vitest';
import { describeNarrowTypes, TESTED_ON_WORDS } from '../native/narrow-types.ts';
import { evaluate } from '../support/evaluate.ts';
import { describeIntegerVectors } from '../support/integer-vectors.ts';
import { wasmBackend as backend } from '../../runtime/backends/wasm/index.ts';
import { PRIMITIVES } from '../../src/body/graph.ts';
import { allocate, ELEMENT_TYPES } from '../../src/nest/dtype.ts';
import { range } from '../../src/nest/lists.ts';
import { features } from '../../runtime/backends/wasm/features.ts';
import { wasmBackend } from './backend.ts';
import { LOWEST_ADDRESS } from '../../src/codegen/wasm/frame.ts';
import {
  advance,
  apply,
  array,
  assign,
  at,
  constant,
  declare,
  int,
  launchOf,
  load,
  loop,
  parameter,
  PRECISIONS,
  programOf,
  run,
  store,
  using,
  variable,
} from './programs.ts';

const REALS = [0, -0, 1, -1, 0.5, 1.5, 2.5, -2.5, 0.1, 1e30, -7.75, 1e-40, Infinity, -Infinity, NaN, 3];
const EXTREMES = [
  ...REALS,
  ...[127, 128, -129, 253.5, 254.5, 255.5, 32768, 65535, 65536.9, 2 ** 24 + 1, 2 ** 31 - 1, 2 ** 31],
  ...[-(2 ** 31) - 1, 2 ** 32 - 1, 2 ** 32 + 5, 2 ** 31 + 129, 2 ** 53 + 2, 2 ** 63 + 2 ** 11],
  ...[-(2 ** 70) - 2 ** 20, 1e300],
];
const LEFT = REALS.flatMap((a) => REALS.map(() => a));
const RIGHT = REALS.flatMap(() => REALS);

const UNARY = ['neg', 'abs', 'sqrt', 'floor', 'ceil', 'trunc', 'nearest', 'fround'];
const ARITHMETIC = [...UNARY, 'add', 'sub', 'mul', 'div', 'min', 'max', 'lesser', 'greater'];
const COMPARISONS = {
  lt: (a, b) => a < b,
  le: (a, b) => a <= b,
  eq: (a, b) => a === b,
  ne: (a, b) => a !== b,
};
const LOGIC = { and: (p, q) => p && q, or: (p, q) => p || q, not: (p) => !p };
const BITWISE = {
  bitAnd: (a, b) => a & b,
  bitOr: (a, b) => a | b,
  bitXor: (a, b) => a ^ b,
  bitAdd: (a, b) => a + b,
  bitSub: (a, b) => a - b,
};

it('has a test for every primitive', () => {
  const tested = [
    ...ARITHMETIC,
    ...Object.keys({ ...COMPARISONS, ...LOGIC, ...BITWISE }),
    ...TESTED_ON_WORDS,
    'mulAdd',
    'select',
  ];
  expect(tested.sort()).toEqual(Object.keys(PRIMITIVES).sort());
});

describe.each(PRECISIONS)('vectors of $precision', ({ precision, lanes, type, round }) => {
  const [left, right] = [array(type, LEFT), array(type, RIGHT)];
  const expected = (fn) => Array.from(left, (a, i) => round(Number(fn(a, right[i]))));
  const bitsOf = (data) => {
    const Bits = precision === 'f32' ? Uint32Array : BigUint64Array;
    return Array.from(new Bits(data.buffer, data.byteOffset, data.length), BigInt);
  };
  const wrap = (bits) => BigInt.asUintN(128 / lanes, bits);

  /** Runs over every pair of reals. `bodyOf` gets a function that stores the result, and the two operands. */
  function overPairs(bodyOf) {
    const out = array(type, LEFT).fill(99);
    const trip = (i) =>
      using([load(at(0, i)), load(at(1, i))], (a, b) => bodyOf((value) => [store(at(2, i), value)], a, b));
    run(precision, [left, right, out], [loop(0, out.length, lanes, trip)]);
    return out;
  }
  const asNumber = (put, mask) =>
    using([mask], (m) => put(apply('select', m, constant(1), constant(0))), 'mask');

  function oneVector(value, parameters = []) {
    const out = array(type, range(lanes));
    run(precision, [out], [store(at(0), value)], parameters);
    return out;
  }

  function checkArithmetic(op) {
    const node = (a, b) => (UNARY.includes(op) ? apply(op, a) : apply(op, a, b));
    const out = overPairs((put, a, b) => put(node(a, b)));
    expect([...out]).toEqual(expected((a, b) => evaluate(node(constant(a), constant(b)), precision)));
  }

  it.each(ARITHMETIC)('%s', checkArithmetic);

  it.each(['min', 'max', 'abs', 'neg'])('%s as on the other kind of CPU', (op) => {
    const found = features();
    found.x64 = !found.x64;
    onTestFinished(() => void (found.x64 = !found.x64));
    checkArithmetic(op);
  });

  it.each(Object.entries(COMPARISONS))('%s and select', (op, fn) => {
    expect([...overPairs((put, a, b) => asNumber(put, apply(op, a, b)))]).toEqual(expected(fn));
  });

  it.each(Object.entries(LOGIC))('%s', (op, fn) => {
    const out = overPairs((put, a, b) => {
      const masks = [apply('lt', a, constant(1)), apply('lt', b, constant(1))].slice(0, fn.length);
      return using(masks, (...operands) => asNumber(put, apply(op, ...operands)), 'mask');
    });
    expect([...out]).toEqual(expected((a, b) => fn(a < 1, b < 1)));
  });

  it.each(Object.entries(BITWISE))('%s', (op, fn) => {
    const others = bitsOf(right);
    const out = overPairs((put, a, b) => put(apply(op, a, b)));
    expect(bitsOf(out)).toEqual(bitsOf(left).map((a, i) => wrap(fn(a, others[i]))));
  });

  it.each([23, 1, -1, -31])('shifts by %i', (by) => {
    const out = overPairs((put, a) => put({ kind: 'shift', by, args: [a] }));
    expect(bitsOf(out)).toEqual(bitsOf(left).map((bits) => wrap(bits << BigInt(by))));
  });

  it('fuses mulAdd exactly when the target says so', () => {
    const small = precision === 'f32' ? 2 ** -15 : 2 ** -30;
    expect(oneVector(apply('mulAdd', constant(2), constant(3), constant(5)))[0]).toBe(11);
    const [error] = oneVector(apply('mulAdd', constant(1 + small), constant(1 - small), constant(-1)));
    expect(error).toBe(features().relaxed ? -small * small : 0);
  });

  it.each([
    ['sin', Math.sin],
    ['log1p', Math.log1p],
    ['atan2', Math.atan2],
    ['pow', Math.pow],
    ['fmod', (a, b) => a % b],
  ])('calls %s in the lanes of its mask', (name, fn) => {
    const out = overPairs((put, ...operands) => {
      const args = (mask) => [mask, constant(-4), ...operands.slice(0, fn.length)];
      return using(
        [apply('le', ...operands)],
        (mask) => put({ kind: 'library', name, args: args(mask) }),
        'mask',
      );
    });
    expect([...out]).toEqual(expected((a, b) => (a <= b ? fn(a, b) : -4)));
  });

  it('makes constants, parameters and lane numbers', () => {
    const everyLane = (value) => Array(lanes).fill(value);
    for (const value of [-0, NaN, -Infinity, 0.1]) {
      expect([...oneVector(constant(value))]).toEqual(everyLane(round(value)));
      expect([...oneVector({ kind: 'realParameter', index: 1 }, [5, value])]).toEqual(
        everyLane(round(value)),
      );
    }
    const pattern = wrap(0xfedcba9887654321n);
    expect(bitsOf(oneVector({ kind: 'bits', pattern }))).toEqual(everyLane(pattern));
    expect([...oneVector({ kind: 'fromInt', value: parameter(0) }, [-70000])]).toEqual(everyLane(-70000));
    expect([...oneVector({ kind: 'laneNumbers' })]).toEqual(range(lanes));
  });

  it('shuffles', () => {
    const picks = [2 * lanes - 1, 0, lanes, 1].slice(0, lanes);
    const data = array(type, range(2 * lanes));
    const shuffled = (a, b) => [store(at(0), { kind: 'shuffle', args: [a, b], lanes: picks })];
    run(precision, [data], using([load(at(0)), load(at(0, lanes))], shuffled));
    expect([...data.subarray(0, lanes)]).toEqual(picks);
  });

  it('tells whether any lane is set', () => {
    for (const lane of range(lanes + 1)) {
      const out = array(type, range(lanes));
      const test = (mask) => [store(at(0), { kind: 'fromInt', value: { kind: 'any', mask } })];
      run(
        precision,
        [out],
        using([load(at(0))], (v) => using([apply('eq', v, constant(lane))], test, 'mask')),
      );
      expect(out[0]).toBe(lane < lanes ? 1 : 0);
    }
  });

  it.each(ELEMENT_TYPES)('loads and broadcasts %s from any position', (source) => {
    const from = array(source, EXTREMES);
    const starts = range(from.length - lanes + 1);
    const [loaded, spread] = range(2).map(() => array(type, range(starts.length * lanes)));
    const trip = (i) => [
      store(at(1, int('mul', i, lanes)), load(at(0, i))),
      store(at(2, int('mul', i, lanes)), { kind: 'broadcast', from: at(0, i) }),
    ];
    run(precision, [from, loaded, spread], [loop(0, starts.length, 1, trip)]);
    expect([...loaded]).toEqual(starts.flatMap((i) => range(lanes).map((lane) => round(from[i + lane]))));
    expect([...spread]).toEqual(starts.flatMap((i) => range(lanes).map(() => round(from[i]))));
  });

  it.each(range(lanes).map((lane) => lane + 1))('loads and stores the first %i lanes', (count) => {
    for (const counted of [count, parameter(0)]) {
      const from = array(type, [9, 1, 2, 3, 4]);
      const [loaded, stored] = range(2).map(() => array(type, Array(lanes + 1).fill(-1)));
      const body = using([load(at(0, 1), counted), load(at(0, 1))], (some, all) => [
        store(at(1), some),
        store(at(2, 1), all, counted),
      ]);
      run(precision, [from, loaded, stored], body, [count]);
      const first = (otherwise) => range(lanes).map((lane) => (lane < count ? lane + 1 : otherwise));
      expect([...loaded]).toEqual([...first(0), -1]);
      expect([...stored]).toEqual([-1, ...first(-1)]);
    }
  });
});

describeIntegerVectors(() => backend);
describeNarrowTypes(() => backend);

describe('statements', () => {
  const put = (position, value) => store(at(0, position), { kind: 'fromInt', value }, 1);

  it.each(ELEMENT_TYPES)('copies %s to every type as a typed array would', (source) => {
    const from = array(source, EXTREMES);
    const targets = ELEMENT_TYPES.map((type) => array(type, EXTREMES).fill(77));
    const copies = (i) => targets.map((_, t) => ({ kind: 'copy', to: at(t + 1, i), from: at(0, i) }));
    run('f32', [from, ...targets], [loop(0, from.length, 1, copies)]);
    ELEMENT_TYPES.forEach((type, t) => {
      const wanted = allocate(type, from.length);
      from.forEach((value, i) => (wanted[i] = value));
      expect([...targets[t]], type).toEqual([...wanted]);
    });
  });

  it('computes with ints', () => {
    const [a, b, big] = range(3).map(parameter);
    const cases = [
      [int('add', a, b), 14],
      [int('sub', b, a), -20],
      [int('mul', a, b), -51],
      [int('div', a, 5), 3],

      [int('min', a, b), -3],
      [int('max', int('min', b, a), int('max', -64, -65)), -3],
      [int('lt', b, a), 1],
      [int('lt', a, a), 0],
      [int('le', a, a), 1],
      [int('eq', a, b), 0],
      [int('and', 1, int('le', a, b)), 0],
      [int('or', 1, int('le', a, b)), 1],
      [int('add', big, -(2 ** 31)), -1],
    ];
    const out = array('float64', range(cases.length));
    run(
      'f64',
      [out],
      cases.map(([value], i) => put(i, value)),
      [17, -3, 2 ** 31 - 1],
    );
    expect([...out]).toEqual(cases.map(([, wanted]) => wanted));
  });

  it('skips an empty loop, reads end and step on every trip, and branches', () => {
    const out = array('float64', Array(10).fill(-1));
    const [end, step] = [variable('int'), variable('int')];
    const trip = (i) => [
      {
        kind: 'if',
        condition: int('sub', i, int('mul', int('div', i, 2), 2)),
        then: [put(i, 1)],
        otherwise: [put(i, 2)],
      },
      { kind: 'if', condition: int('eq', i, 3), then: [assign(end, 9)], otherwise: [] },
      assign(step, int('add', step, 1)),
      { kind: 'prefetch', at: at(0, -(2 ** 28)) },
    ];
    const body = [
      loop(2, -2, 1, () => [put(2, 5)]),
      declare(end, 4),
      declare(step, 0),
      loop(0, end, step, trip),
    ];
    run('f64', [out], body);
    expect([...out]).toEqual([2, 1, -1, 1, -1, -1, 2, -1, -1, -1]);
  });

  it.each([0, 1, 3])('steps pointers by fixed and by changing amounts over %i trips', (trips) => {
    const buffers = range(3).map(() => array('float64', Array(8).fill(0)));
    const pointers = range(3).map((buffer) => variable('pointer', buffer));
    const growing = variable('int');
    const mark = (value) => pointers.map((to) => store(to, { kind: 'fromInt', value }, 1));
    const step = (buffer, by) => assign(pointers[buffer], advance(pointers[buffer], by));
    const trip = (i) => [
      ...mark(int('add', i, 1)),
      step(0, growing),
      step(1, int('mul', parameter(1), 2)),
      assign(growing, int('add', growing, 1)),
      step(2, 1),
    ];
    const start = [
      declare(growing, 1),
      ...[0, 7, 0].map((by, buffer) => declare(pointers[buffer], at(buffer, by))),
    ];
    run('f64', buffers, [...start, loop(0, parameter(0), 1, trip), ...mark(trips + 1)], [trips, -1]);
    const visits = [
      [0, 1, 3, 6],
      [7, 5, 3, 1],
      [0, 1, 2, 3],
    ].map((cells) => cells.slice(0, trips + 1));
    expect(buffers.map((data) => [...data])).toEqual(
      visits.map((cells) => range(8).map((cell) => cells.indexOf(cell) + 1)),
    );
  });

  it('gives a called procedure its arguments, the parameters and the buffers', () => {
    const out = array('float64', [0, 0, 0]);
    const [to, value] = [variable('pointer', 0), variable('int')];
    const body = [store(advance(to, -1), { kind: 'fromInt', value }, 1), put(2, parameter(0))];
    const procedure = { name: 'inner', arguments: [to, value], body };
    run('f64', [out], [{ kind: 'call', procedure, args: [at(0, 1), 6] }], [8], [procedure]);
    expect([...out]).toEqual([6, 0, 8]);
  });

  it('follows a pointer that strays below address 0 and comes back', () => {
    const out = array('float64', [0]);
    for (const away of [LOWEST_ADDRESS / 8, LOWEST_ADDRESS / 8 + 1, out.byteOffset / 8 + 1, 2 ** 28]) {
      const stray = variable('pointer', 0);
      const back = store(advance(stray, int('add', parameter(1), away)), constant(away), 1);
      run('f64', [out], [declare(stray, at(0, parameter(0))), back], [-away, 0]);
      expect(out[0]).toBe(away);
    }
  });

  it('reaches addresses on both sides of 2 GiB, with a negative stride', () => {
    const low = wasmBackend.borrow('uint8', 2 ** 31 - 2 ** 28);
    const data = wasmBackend.borrow('float64', 2 ** 27);
    const stride = -(2 ** 25);
    const trip = (i) => [put(int('add', parameter(0), int('mul', i, parameter(1))), int('add', i, 1))];
    run('f64', [data], [loop(0, 4, 1, trip)], [3 * -stride, stride]);
    expect(data.byteOffset).toBeLessThan(2 ** 31);
    expect(data.byteOffset + data.byteLength).toBeGreaterThan(2 ** 31 + 2 ** 29);
    expect(range(4).map((i) => data[i * -stride])).toEqual([4, 3, 2, 1]);
    [low, data].forEach(wasmBackend.giveBack);
  });
});

describe('kernels', () => {
  const program = programOf(
    'f32',
    ['float32'],
    using([load(at(0, 4))], (v) => [store(at(0), apply('neg', v))]),
  );

  it('lists its code, with constant offsets folded into the accesses', () => {
    const { source } = wasmBackend.load(program);
    expect(source).toMatch(/^\(module\n[^]*\(func \$main\n/);
    expect(source).toMatch(/local\.get \$buffer\.0 {2}v128\.load offset=16 {2}local\.set \$v\d+\n/);
  });

  it('loads asynchronously', async () => {
    const data = array('float32', range(8));
    (await wasmBackend.loadAsync(program)).launch(launchOf([data], [[]]));
    expect([...data]).toEqual([-4, -5, -6, -7, 4, 5, 6, 7]);
    expect(await wasmBackend.targetAsync()).toEqual(wasmBackend.target());
  });

  it('reports a program that it cannot compile', async () => {
    const bad = programOf('f32', ['float32'], [store(at(0), { kind: 'host', args: [] })]);
    expect(() => wasmBackend.load(bad)).toThrow(expect.objectContaining({ code: 'BACKEND_FAILED' }));
    await expect(wasmBackend.loadAsync(bad)).rejects.toMatchObject({ code: 'BACKEND_FAILED' });
  });
});
