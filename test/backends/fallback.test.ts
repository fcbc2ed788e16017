import { afterEach, expect, it, vi } from 'vitest';
import { compileNest, NestError, runNest } from '../../runtime/index.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { select } from '../../runtime/compile/select.ts';
import { jitBackend } from '../../runtime/backends/jit/index.ts';
import * as inspector from '../../runtime/host/reflection/inspector.ts';
import { nativeBackend } from '../../runtime/backends/native/index.ts';
import { perform } from '../../runtime/host/task.ts';
import { filled, listOf, multiply, productSpec } from '../support/arrays.ts';

afterEach(() => vi.restoreAllMocks());

const autoBackend = (nest, fn) => perform(select(nest, fn, {}, false)).executable.backend;

it.each([{}, { M: 12 }, { tile: { i: 2, j: 5, k: 3 } }, { threads: 7 }])(
  'calls an impure callback once for each iteration, with %j',
  (options) => {
    const visits = [];
    const spec = {
      loops: { i: 13, j: 11, k: 7 },
      outputs: { rows: { index: 'i' }, columns: { index: 'j' } },
    };
    const nest = compileNest(
      spec,
      (_, { i, j, k }) => ({ rows: visits.push(1e4 * i + 100 * j + k) > 0, columns: k }),
      options,
    );
    expect([nest.backend, visits.length]).toEqual(['js', 0]);
    expect(nest.fallback).toMatch(/visits/);
    const { rows, columns } = nest.run();
    expect([visits.length, new Set(visits).size]).toEqual([1001, 1001]);
    expect([listOf(rows), listOf(columns)]).toEqual([Array(13).fill(77), Array(11).fill(273)]);
  },
);

it("lets no buffer's name hide the names that js passes to a callback", () => {
  const spec = { loops: { i: 2 }, outputs: { x: { index: 'i' }, y: { index: 'i' } } };
  const { source } = compileNest(spec, (_, { i }) => ({ x: i, y: -i }), { backend: 'js' });
  const constants = [...source.matchAll(/^const (\w+) =/gm)].map(([, name]) => name);
  const parameters = [...source.matchAll(/^function \w+\((.*)\)/gm)].flatMap(([, list]) => list.split(', '));
  expect(constants).toContain('output1');
  expect(parameters.filter((name) => constants.includes(name))).toEqual([]);
});

it('calls a visitor in tile order', () => {
  const visits = [];
  expect(
    runNest({ loops: { i: 4, j: 4 } }, (_, { i, j }) => void visits.push([i >> 1, j >> 1].join()), {
      tile: { i: 2, j: 2 },
    }),
  ).toEqual({});
  expect(visits).toHaveLength(16);
  expect(visits.filter((tile, n) => tile !== visits[n - 1])).toHaveLength(4);
});

it('calls an impure finish once for each cell', () => {
  let calls = 0;
  const finish = (sum) => (calls++, sum);
  compileNest(productSpec(filled([9, 50], 1), filled([50, 5], 1), { finish }), multiply, { M: 30 }).run();
  expect(calls).toBe(45);
});

it("passes on the callback's own exception", () => {
  const error = new RangeError('mine');
  const fail = () => {
    throw error;
  };
  expect(() => runNest({ loops: { i: 2 } }, fail)).toThrow(error);
});

it('warns once about a large nest that falls back, and never about a small one', () => {
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const run = (n) =>
    runNest({ loops: { i: n }, outputs: { y: { index: '' } } }, () => Math.random() < 2).y.data[0];
  expect([run(100), warn.mock.calls.length]).toEqual([100, 0]);
  expect([run(2 ** 21), run(2 ** 21 + 1)]).toEqual([2 ** 21, 2 ** 21 + 1]);
  expect(warn.mock.calls).toEqual([
    [expect.stringMatching(/Math.random/), expect.objectContaining({ code: 'NESTILE_FALLBACK' })],
  ]);
});

it('moves auto up a backend as repeated work repays it', () => {
  const backendsFor = (n, calls) => {
    const nest = parseSpec(productSpec(filled([n, n], 1), filled([n, n], 1)));
    return [...new Set(Array.from({ length: calls }, () => autoBackend(nest, multiply)))];
  };
  expect(backendsFor(4, 10)).toEqual(['js']);
  expect(backendsFor(16, 3000)).toEqual(['js', 'jit']);
  expect(backendsFor(24, 1)).toEqual(['jit']);
  expect(compileNest(productSpec(filled([4, 4], 1), filled([4, 4], 1)), multiply).backend).toBe('jit');
});

it('spreads compiling over several small calls, but not over large ones', () => {
  const callsOnJs = (n, fn) => {
    const nest = parseSpec(productSpec(filled([n, n], 1), filled([n, n], 1)));
    return Array.from({ length: 120 }, () => autoBackend(nest, fn)).indexOf('jit');
  };
  // The 38th call of these repays compiling.
  expect(callsOnJs(20, ({ a, b }) => a * b + 1)).toBeGreaterThan(37 + 5);
  expect(callsOnJs(21, ({ a, b }) => a * b + 2)).toBe(0);
});

it.each([
  ['a shortage ever more rarely, until it has passed', 'EMFILE: too many open files', 401, 5, 'jit'],
  ['a lasting failure once', 'out of order', 402, 1, 'wasm'],
])('auto tries jit after %s', (_, message, n, attempts, afterwards) => {
  const nest = parseSpec(productSpec(filled([n, n], 1), filled([n, n], 1)));
  const backend = () => autoBackend(nest, multiply);
  vi.spyOn(nativeBackend, 'target').mockImplementation(() => {
    throw new NestError('BACKEND_UNAVAILABLE', 'no compiler');
  });
  const target = vi.spyOn(jitBackend, 'target').mockImplementation(() => {
    throw new NestError('BACKEND_UNAVAILABLE', message);
  });
  expect(Array.from({ length: 16 }, backend)).toEqual(Array(16).fill('wasm'));
  expect(target).toHaveBeenCalledTimes(attempts);
  target.mockRestore();
  expect(backend()).toBe(afterwards);
});

it('keeps a tiny nest on js when each call would have to read captured variables', () => {
  const nest = parseSpec(productSpec(filled([9, 9], 1), filled([9, 9], 1)));
  const inspections = vi.spyOn(inspector, 'scopesOf');
  const backends = Array.from({ length: 400 }, (_, scale) => autoBackend(nest, ({ a, b }) => scale * a * b));
  expect([backends.at(-1), inspections.mock.calls.length]).toEqual(['js', 3]);
});
