import { describe, expect, it } from 'vitest';
import { LIMITS } from '../../src/nest/limits.ts';
import { range } from '../../src/nest/lists.ts';
import { standardSpec } from './specs.ts';
import { compile, expectSameAsJavaScript, fromSource } from './support.ts';

const captured = { total: 0, table: [1, 2, 3], log: [], big: 1n, options: {} };
const fallbackOf = (block) =>
  compile(fromSource(`({ a, b, x, scale }, at) => { ${block} }`, captured)).fallback;

describe('a fallback quotes the construct, the cause and the way out', () => {
  it.each([
    ['return Math.random();', '`Math.random()` gives a different number', 'pass it as an input'],
    ['total += a; return a;', "`total += a` changes 'total'", 'let an output reduce it'],
    ['log.push(a); return a;', '`log.push(a)` changes an array', 'let an output reduce it'],
    ['x[0] = 1; return a;', '`x[0] = 1` changes a whole row', 'Return the value'],
    ['return Date.now();', '`Date.now()` runs a built-in', 'functions of Math'],
    ['return table[a];', '`table[a]` has an index that is not known', 'Pass the array as an input'],
    ['return table[at.i];', '`table[at.i]` has an index that is not known', 'with the loop in its index'],
    [
      'for (let d = 0; d <= x.length; d++) a += x[d]; return a;',
      '`x[d]` can read position 20',
      'inside the row',
    ],
    ['return x * 2;', '`x * 2` has a whole row where a number is needed', 'x[0]'],
    ['return a[0];', "`a[0]` reads '0' of a number", 'spelling'],
    ['for (const v of a) b += v; return b;', 'needs an array, but has a number', "':'"],
    ['return x.sort()[0];', "`x.sort()` reads 'sort'", 'Use a for loop'],
    ['return at.k;', "`at.k` reads 'k', which is not a loop", 'Use one of i, j'],
    ['return a * options.gain;', '`a * options.gain` has undefined', 'on every path'],
    ['return Math.sqr(a);', '`Math.sqr(a)` calls undefined', 'spelling'],
    ['return a * gain;', '`gain` reads a value that is not defined', 'scalar'],
    ['return a * big;', '`big` reads a value that is a bigint', 'scalar'],
    ['if (a > 0) return a;', 'has undefined where a number is needed', 'on every path'],
    ['return { result: a };', "gives no number for the output 'out'", 'Return ({ out:'],
    ['return a + "1";', '`a + "1"` has a string', 'Give a number'],
    ['return a == "1";', 'compares a number with a string', '==='],
    ['if (a < 0) throw a; return a;', '`throw a;` can throw', 'Return NaN'],
    ['return new Float32Array(2)[0];', '`new Float32Array(2)` constructs', 'literal'],
    ['return a * this.gain;', '`this` cannot be seen', 'const { scale } = this'],
    ['return arguments.length;', '`arguments` is not a declared parameter', '...rest'],
    ['return "u" in at;', 'uses the operator in', 'arithmetic'],
    [
      'for (const k in at) a++; return a;',
      '`for (const k in at) a++;` is outside the subset',
      'counted loops',
    ],
    ['while (a > 1) a /= 2; return a;', '`while (a > 1) a /= 2;` has no small limit', 'break early'],
    ['for (let d = 0; d < scale; d++) a++; return a;', 'has no small limit', 'a captured number'],
    ['const f = (n) => (n < 1 ? 1 : f(n - 1)); return f(a);', '`f(n - 1)` is recursive', 'counted loop'],
    ['const t = 1; t = a; return t;', "`t = a` assigns to the constant 't'", 'let'],
    ['a += t; let t = 1; return a;', "`t` uses 't' before its declaration", 'Move the declaration'],
    ['if (a) { function f() {} } return a;', '`function f() {}` is declared inside a block', 'const'],
    [
      'let f; for (let d = 0; d < 2; d++) f ??= () => d; return f();',
      "uses 'd' from an earlier trip",
      'Call the function in',
    ],
    ['return (async () => a)();', 'is async', 'plain function'],
  ])('%s', (block, cause, wayOut) => {
    expect(fallbackOf(block)).toContain(cause);
    expect(fallbackOf(block)).toContain(wayOut);
  });

  it('for a name that is not an input', () => {
    expect(compile('(v) => v.A').fallback).toBe(
      "In the callback, `v.A` reads 'A', which is not an input. Use one of a, b, x, c, p, scale, or add it to the spec.",
    );
  });

  it('for an input that finish cannot see', () => {
    const finish = fromSource('(sum, v) => sum + v.b');
    expectSameAsJavaScript('({ a }) => a', standardSpec({ out: { index: 'j', finish } }));
    expect(compile('({ a }) => a', standardSpec({ out: { index: 'i', finish } })).fallback).toMatch(
      /^In the finish of 'out', `v.b` reads 'b', which is not an input whose loops are all in the output's index/,
    );
  });

  it('for one number where there are two outputs', () => {
    const spec = standardSpec({ u: { index: 'i' }, v: { index: 'j' } });
    expect(compile('({ a }) => a', spec).fallback).toContain("gives no number for the output 'u'");
  });

  it('for a bound function, a recursive helper and a with statement', () => {
    expect(compile(fromSource('({ a }) => a').bind(null)).fallback).toContain('bound function');
    const f = fromSource('function f(n) { return n < 1 ? 1 : f(n - 1); }');
    expect(compile(fromSource('({ a }) => f(a)', { f })).fallback).toContain('`f` is recursive');
    expect(compile(new Function('with ({ k: 1 }) return () => k;')()).fallback).toContain('with statement');
  });
});

describe('past a limit', () => {
  const doubling = range(30).map((n) => `const f${n + 1} = (t) => f${n}(t) + f${n}(t + 1);`);
  const wide = range(900).map((n) => `Math.sin(a + ${n})`);

  it.each([
    ['characters', `return a; /*${' '.repeat(LIMITS.callbackLength)}*/`],
    ['levels of nesting', `return ${'- '.repeat(LIMITS.syntaxDepth)}a;`],
    ['trips in a loop that has to be unrolled', 'for (;;) {}'],
    ['trips in a loop that has to be unrolled', 'for (let n = 0; n < 1e12; n++) b = -a; return b;'],
    ['steps of compilation', `const f0 = (t) => t; ${doubling.join('')} return f30(a);`],
    ['operations in a chain', `${'a = a * b + 1;'.repeat(LIMITS.bodyDepth)} return a;`],
    ['operations', `return Math.max(${wide});`],
    ['arguments', `return Math.max(${'...x, '.repeat(60)});`],
    ['elements in an array', 'let v = [a]; for (;;) v = [...v, ...v];'],
  ])('of %s, a function falls back', (what, block) => {
    expect(fallbackOf(block)).toMatch(new RegExp(`goes past the limit of \\d+ ${what}\\.`));
  });

  it('of captured values, a function falls back', () => {
    const [u, v] = [0, 1].map(() => range(600));
    const fn = fromSource('() => Math.max(...u, ...v)', { u, v });
    expect(compile(fn).fallback).toContain(`limit of ${LIMITS.capturedValues} captured values`);
  });

  it('nothing is lost just inside the limits', () => {
    expectSameAsJavaScript(`({ a }) => ${'- '.repeat(LIMITS.syntaxDepth - 5)}a`);
    expectSameAsJavaScript(`({ a }) => { ${'a += 1;'.repeat(LIMITS.bodyDepth - 5)} return a; }`);
    expectSameAsJavaScript(
      `({ a }) => { ${'if (a > 0) {'.repeat(190)} a = 1; ${'}'.repeat(190)} return a; }`,
    );
  });
});
