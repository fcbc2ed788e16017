import { describe, expect, it, vi } from 'vitest';
import { Session } from 'node:inspector';
import { runInNewContext } from 'node:vm';
import { standardSpec } from './specs.ts';
import { bodyOf, compile, expectSameAsJavaScript, foldsOf, fromSource } from './support.ts';

/** A callback, and a function that assigns to the variable `k` that it closes over. */
const withVariable = (source, k) => fromSource(`[${source}, (value) => { k = value; }]`, { k });

function inspectionsDuring(action) {
  const post = vi.spyOn(Session.prototype, 'post');
  action();
  const count = post.mock.calls.filter(([method]) => method === 'Runtime.getProperties').length;
  post.mockRestore();
  return count;
}

describe('captured values compile', () => {
  class Kernel {
    width = 2;
    get scale() {
      return 1 / this.width;
    }
    apply(t) {
      return t * this.scale;
    }
  }

  it.each([
    ['a * k', 3],
    ['k ? a : b', false],
    ['k === "first" ? a : b', 'first'],
    ['a * k.inner.gain + (k.missing ?? 2)', { inner: { gain: 4 } }],
    ['a * (k?.gain ?? 2)', undefined],
    ['k[0] + k[1] * a + k.length', [5, 6]],
    ['k.reduce((s, w, d) => s + w * x[d], 0)', new Float32Array(12).fill(0.5)],
    ['Math.max(a, ...k)', [1, 2]],
    ['k(a) + k(b)', fromSource('(t) => inner(t) + offset', { inner: (t) => t * t, offset: 7 })],
    ['k(a)', Math.abs],
    ['k.floor(a) + k.E', Math],
    ['k.apply(a)', new Kernel()],
  ])('in %s', (expression, k) => {
    expectSameAsJavaScript(fromSource(`({ a, b, x }) => ${expression}`, { k }));
  });

  it('in finish and combine, each from its own scope', () => {
    const finish = fromSource('(value) => value * k', { k: 2 });
    const combine = fromSource('(u, v) => Math.min(u + v, k)', { k: 30 });
    const spec = standardSpec({ out: { index: 'i', reduce: { init: 0, combine }, finish } });
    const compiled = expectSameAsJavaScript(fromSource('({ c }) => c[0] * k', { k: 3 }), spec);
    expect(compiled.captured()).toEqual([3, 2, 30]);
  });
});

describe('a later run', () => {
  it('sees a changed number without a new body', () => {
    const [fn, set] = withVariable('({ a }) => a * k', 2);
    const compiled = compile(fn);
    set(5);
    expect([compiled.found, compiled.captured()]).toEqual([[2], [5]]);
    expect(compile(fn).body).toBe(compiled.body);
  });

  it('sees a changed field, frozen or not', () => {
    const [fn, set] = withVariable('({ a }) => a * k.gain', Object.freeze({ gain: 2 }));
    const compiled = compile(fn);
    set({ gain: 9 });
    expect(compiled.captured()).toEqual([9]);
  });

  it('keeps closures of one source apart', () => {
    const [two, three] = [2, 3].map((k) => compile(({ a }) => a * k));
    expect(two.body).toBe(three.body);
    expect([two.captured(), three.captured()]).toEqual([[2], [3]]);
  });

  it.each([
    ['a helper', '({ a }) => k(a)', (t) => t + 1, (t) => t + 2],
    ['a built-in', '({ a }) => k(a)', Math.floor, Math.ceil],
    ['a flag', '({ a, b }) => (k ? a : b)', true, false],
    ['a type', '({ a }) => a + (k === 1)', 1, true],
    ['an index', '({ x }) => x[k]', 1, 2],
    ['a bound', '({ x }) => { let s = 0; for (let d = 0; d < k; d++) s += x[d]; return s; }', 12, 15],
    ['a step', '({ x }) => { let s = 0; for (let d = 0; d < 20; d += k) s += x[d]; return s; }', 1, 2],
    ['a length', '({ a }) => k.reduce((s, w) => s * a + w)', [1, 2], [1, 2, 3]],
  ])('finds the body out of date when %s changes', (_, source, before, after) => {
    const [fn, set] = withVariable(source, before);
    const compiled = expectSameAsJavaScript(fn);
    set(after);
    expect(compiled.captured()).toBeUndefined();
    expect(expectSameAsJavaScript(fn).body).not.toBe(compiled.body);
    set(before);
    expect(compiled.captured()).toEqual(compiled.found);
  });

  it('folds a loop that starts and ends at captured numbers', () => {
    const source = '({ x }) => { let s = 0; for (let d = from; d < to; d++) s += x[d]; return s; }';
    const { body } = expectSameAsJavaScript(fromSource(source, { from: 3, to: 18 }));
    expect(foldsOf(body).map(({ count }) => count)).toEqual([15]);
  });

  it('compiles once an impure helper is replaced', () => {
    const [fn, set] = withVariable('({ a }) => k(a) + 1', Math.random);
    expect(compile(fn).fallback).toMatch(/different number/);
    set(Math.abs);
    expectSameAsJavaScript(fn);
  });

  it('notices a shadowed or patched Math', () => {
    const source = '({ a }) => Math.cbrt(8) * a';
    const fn = fromSource(source);
    const compiled = expectSameAsJavaScript(fn);
    expectSameAsJavaScript(fromSource(source, { Math: { cbrt: (t) => t + 1 } }));
    const { cbrt } = Math;
    try {
      Math.cbrt = (t) => -t;
      expect(compiled.captured()).toBeUndefined();
      expectSameAsJavaScript(fn);
    } finally {
      Math.cbrt = cbrt;
    }
  });

  it('compiles again for other names, row lengths and loop bounds', () => {
    const specOf = (inputs, d) => ({ inputs, loops: { d }, outputs: { out: { index: '' } } });
    const source = '({ u, v }, { d }) => (u[d] ?? 7) - v.length';
    const [three, four] = [3, 4].map((length) => [Float64Array.from({ length }, (_, i) => i * length), ':']);
    for (const inputs of [
      { u: three, v: four },
      { v: three, u: four },
      { u: three, v: three },
    ])
      expectSameAsJavaScript(source, specOf(inputs, 3));
    expectSameAsJavaScript(source, specOf({ u: three, v: four }, 4));
  });
});

describe('the inspector', () => {
  it('is not asked about a function with no free names', () => {
    expect(inspectionsDuring(() => compile('({ a }) => a + 41').captured())).toBe(0);
  });

  it('is not asked about Math', () => {
    const fresh = () => fromSource('({ a }) => Math.abs(a) + Math.PI + Number.EPSILON');
    expect(inspectionsDuring(() => [1, 2, 3].forEach(() => bodyOf(fresh())))).toBe(0);
  });

  it('is asked once whether Infinity is the global', () => {
    const fn = fromSource('({ a }) => a + Infinity');
    expect(inspectionsDuring(() => [1, 2, 3].forEach(() => compile(fn).captured()))).toBe(1);
    expectSameAsJavaScript(fromSource('({ a }) => a + Infinity', { Infinity: 5 }));
  });

  it('is soon done with a function among thousands of variables, whose changes are still seen', () => {
    const names = Array.from({ length: 3000 }, (_, i) => `v${i}`);
    const [fn, change] = new Function(`
      var ${names}, k = 2, gain = 3, helper = (t) => gain * t;
      const keep = () => [${names}];
      return [({ a }) => k * helper(a), (...values) => ([k, gain, helper = helper] = values)];`)();
    const compiled = compile(fn);
    const runs = () => inspectionsDuring(() => [1, 2, 3, 4].forEach(() => compiled.captured()));
    expect([runs(), runs()]).toEqual([6, 0]);
    change(5, 7);
    expect(compiled.captured()).toEqual([5, 7]);
    change(5, 7, Math.abs);
    expect(compiled.captured()).toBeUndefined();
    expectSameAsJavaScript(fn);
  });

  it("runs none of the user's code", () => {
    const ran = [];
    const spy = (name) => fromSource('function () { ran.push(name); return 1; }', { ran, name });
    const getter = (object, key) => Object.defineProperty(object, key, { get: spy(key) });
    const proxy = (target) => new Proxy(target, new Proxy({}, { get: (_, trap) => void ran.push(trap) }));
    const hostile = [
      getter({}, 'gain'),
      proxy({ gain: 1 }),
      proxy(() => 1),
      Object.create(proxy({})),
      { gain: { valueOf: spy('valueOf'), toString: spy('toString') } },
    ];
    for (const k of hostile)
      expect(compile(fromSource('({ a }) => a * k.gain', { k })).fallback).toBeDefined();

    const iterable = Object.assign([1, 2], { [Symbol.iterator]: spy('iterator') });
    expect(compile(fromSource('() => Math.max(...k)', { k: iterable })).fallback).toBeDefined();
    expect(compile(proxy(({ a }) => a)).fallback).toBeDefined();
    for (const extra of [getter({}, 'splice'), getter(new Error(), 'stack')])
      expect(compile(Object.assign(fromSource('() => k', { k: 1 }), { extra })).fallback).toMatch(/getter/);

    const neighbours = { k: 2, unrelated: hostile[1], other: getter({}, 'splice') };
    const [fn] = fromSource('[({ a }) => a * k, () => [unrelated, other]]', neighbours);
    getter(Object.assign(fn, { toString: spy('toString') }), 'name');
    expect(compile(fn).captured()).toEqual([2]);
    expect(ran).toEqual([]);
  });
});

describe('a function from another vm context', () => {
  it.each([
    '({ a }) => Math.sqrt(Math.abs(a)) * Math.PI',
    'const { max } = Math; ({ a, b }) => max(a, b)',
    '({ a }) => Number.isFinite(a) + isNaN(a) + Number(a > Number.EPSILON)',
    'const k = [1, 2], t = Float64Array.of(3, 4); ({ a }) => k.reduce((s, v) => s + v * a, Math.max(...t, t.length))',
  ])('compiles: %s', (source) => void expectSameAsJavaScript(runInNewContext(source)));

  it("is not mistaken about that context's patches", () => {
    expectSameAsJavaScript(runInNewContext('Math.sqrt = (x) => x + 1; ({ a }) => Math.sqrt(a)'));
    expectSameAsJavaScript(runInNewContext('({ a }) => Math.abs(a)', { Math: { abs: Math.sign } }));
  });
});
