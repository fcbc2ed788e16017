import { describe, expect, it } from 'vitest';
import { range } from '../../src/nest/lists.ts';
import {
  closedForm,
  formatClosedForm,
  hblExponent,
  NestError,
  optimalFamily,
  simulateCache,
  smallLoopExponent,
  solveTiling,
  splitNest,
} from '../../src/plan/index.ts';
import { MATMUL } from '../support/tiling.ts';

const spec = { loops: { i: 20, j: 30, k: 40 }, arrays: MATMUL, M: 64 };
const withLoops = (loops) => ({ ...spec, loops: { ...spec.loops, ...loops } });
const many = (count, value) => Object.fromEntries(range(count).map((i) => [`x${i}`, value]));
const order = ['i', 'j', 'k'];
const tile = { i: 1, j: 1, k: 1 };

describe('unusual nests', () => {
  it('plans a loop of length 0, which moves nothing', () => {
    const empty = withLoops({ k: 0 });
    const tiling = solveTiling(empty);
    expect(tiling).toMatchObject({
      certified: true,
      traffic: 0,
      untiledTraffic: 0,
      lowerBound: 0,
      tile: { k: 1 },
    });
    expect(tiling.exponent).toBe(solveTiling(withLoops({ k: 1 })).exponent);
    expect(simulateCache(empty, tiling)).toBe(0);
    expect(splitNest(empty, 4)).toMatchObject({ processors: 1, iterations: 0, words: 0 });
  });

  it('plans loops of length 1', () => {
    expect(solveTiling({ ...spec, loops: tile })).toMatchObject({
      exponent: 0,
      certified: true,
      tile,
      traffic: 3,
      lowerBound: 3,
    });
  });

  it('plans no loops, no arrays and a 0-d array', () => {
    expect(solveTiling({ loops: {}, arrays: {}, M: 2 })).toMatchObject({
      exponent: 0,
      certified: true,
      traffic: 0,
    });
    expect(solveTiling({ loops: { i: 8 }, arrays: { sum: [] }, M: 2 })).toMatchObject({
      exponent: 3,
      tile: { i: 8 },
      traffic: 1,
    });
    expect(optimalFamily({ loops: {}, arrays: {}, M: 2 })).toEqual([{}]);
  });

  it('counts a diagonal once', () => {
    expect(solveTiling({ loops: { i: 50 }, arrays: { A: ['i', 'i'] }, M: 10 })).toMatchObject({
      traffic: 50,
      footprint: 10,
    });
  });

  it('plans the longest loops', () => {
    const bound = Number.MAX_SAFE_INTEGER;
    for (const M of [3, 1e6, bound]) {
      const { certified, footprint, traffic, lowerBound } = solveTiling({
        ...withLoops({ i: bound, j: bound, k: bound }),
        M,
      });
      expect([certified, footprint <= M, traffic >= lowerBound, traffic < 2 * lowerBound]).toEqual([
        true,
        true,
        true,
        true,
      ]);
    }
  });

  it.each(['__proto__', 'constructor', 'result', 'feasible', 'for', 'größe', ''])(
    'takes %j as a name',
    (name) => {
      const renamed = {
        loops: { [name]: 20, j: 30, k: 40 },
        arrays: { [name]: [name, 'j'], A: [name, 'k'], B: ['k', 'j'] },
        M: 64,
      };
      const [tiling, usual] = [solveTiling(renamed), solveTiling(spec)];
      expect(Object.entries(tiling.tile)[0]).toEqual([name, usual.tile.i]);
      expect(Object.entries(tiling.dual.s)[0]).toEqual([name, usual.dual.s.C]);
      expect(simulateCache(renamed, tiling)).toBe(simulateCache(spec, usual));
      expect(formatClosedForm(closedForm(renamed.arrays))).toContain(`1 + β_${name},`);
    },
  );
});

describe('refusals', () => {
  it.each([
    [() => solveTiling(), 'BAD_SPEC', 'The spec cannot be undefined. Write'],
    [() => solveTiling({ ...spec, m: 3 }), 'BAD_SPEC', "no field 'm'. Use loops"],
    [() => solveTiling({ ...spec, loops: [20] }), 'BAD_SPEC', 'loops cannot be an array'],
    [() => solveTiling({ ...spec, arrays: new Map() }), 'BAD_SPEC', 'Write a plain object'],
    [() => solveTiling(withLoops({ k: -1 })), 'BAD_SPEC', "loop 'k' is -1. Give a whole number, 0 or more"],
    [() => solveTiling(withLoops({ k: 1.5 })), 'BAD_SPEC', "loop 'k' is 1.5"],
    [() => solveTiling(withLoops({ k: Infinity })), 'BAD_SPEC', "loop 'k' is Infinity"],
    [() => solveTiling(withLoops({ k: '4' })), 'BAD_SPEC', "loop 'k' is '4'"],
    [() => solveTiling({ ...spec, M: undefined }), 'BAD_SPEC', 'M is undefined. Give the words'],
    [() => solveTiling({ ...spec, M: NaN }), 'BAD_SPEC', 'M is NaN'],
    [() => solveTiling({ ...spec, M: 2 }), 'BAD_SPEC', '3 or more'],
    [() => solveTiling({ ...spec, line: 0 }), 'BAD_SPEC', 'line is 0'],
    [() => solveTiling({ ...spec, arrays: { A: 'ik' } }), 'BAD_SPEC', "Array 'A' is 'ik'. Give a list"],
    [() => solveTiling({ ...spec, arrays: { A: ['i', 0] } }), 'BAD_SPEC', "Array 'A' has 0 at position 1"],
    [
      () => solveTiling({ ...spec, arrays: { A: ['toString'] } }),
      'UNBOUND_LOOP',
      "'toString', which is not in loops",
    ],
    [() => solveTiling({ ...spec, outputs: ['D'] }), 'BAD_SPEC', "'D', which is not in arrays"],
    [() => solveTiling(withLoops(many(30, 2))), 'LIMIT_EXCEEDED', 'Too many loops: 33'],
    [() => solveTiling(withLoops(many(29, 2 ** 50))), 'LIMIT_EXCEEDED', 'Too many iterations'],
    [() => hblExponent(many(97, ['i'])), 'LIMIT_EXCEEDED', 'Too many arrays: 97'],
    [() => closedForm(spec), 'BAD_SPEC', "Array 'loops' is an object"],
    [() => formatClosedForm([{ constant: 1 }]), 'BAD_SPEC', 'that closedForm returns'],
    [() => smallLoopExponent(spec, ['z']), 'UNBOUND_LOOP', "small loops names 'z'"],
    [() => smallLoopExponent(withLoops({ z: 5 }), []), 'BAD_SPEC', "No array uses loop 'z'"],
    [() => splitNest(spec, 0), 'BAD_SPEC', 'processors is 0'],
    [() => splitNest(spec, 2 ** 40), 'LIMIT_EXCEEDED', 'Too many processors'],
    [() => simulateCache({ ...spec, line: 128 }), 'BAD_SPEC', 'does not fit in M = 64'],
    [() => simulateCache(spec, { tile: { i: 1, j: 1 }, order }), 'BAD_SPEC', 'tile.k is undefined'],
    [() => simulateCache(spec, { tile: { ...tile, z: 1 }, order }), 'UNBOUND_LOOP', "tile names 'z'"],
    [() => simulateCache(spec, { tile, order: [...order, 'k'] }), 'BAD_SPEC', 'each loop once'],
    [() => simulateCache(withLoops({ k: 1e9 })), 'LIMIT_EXCEEDED', 'Too many accesses'],
    [() => simulateCache(withLoops({ i: 1, j: 1, k: 1e8 })), 'LIMIT_EXCEEDED', 'Too many lines'],
  ])('%#: %s', (call, code, message) => {
    expect(call).toThrow(NestError);
    expect(call).toThrow(expect.objectContaining({ code, message: expect.stringContaining(message) }));
  });
});
