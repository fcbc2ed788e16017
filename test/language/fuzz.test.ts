/** NESTILE_FUZZ=100 runs a hundred times as many cases. */
import { expect, it } from 'vitest';
import { parse, tokenizer } from 'acorn';
import { withIntegerLanes } from '../../src/body/integers/index.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { randomIntegerNest } from './integer-callbacks.ts';
import { compile, expectSameAsJavaScript, foldsOf, fromSource, FUZZ_SCALE } from './support.ts';
import { seededRandom } from '../support/random.ts';
import { CAPTURED, fuzzSpec, randomCallback } from './generator.ts';

const timeout = 120_000 * FUZZ_SCALE;

it('random callbacks give the bits that JavaScript gives', { timeout }, () => {
  const cases = 100 * FUZZ_SCALE;
  const seen = { folded: 0, oversize: 0 };
  for (let seed = 0; seed < cases; seed++) {
    const random = seededRandom(seed);
    const [fn, spec] = [fromSource(randomCallback(random), CAPTURED), fuzzSpec(random, 16, ['out'])];
    if (compile(fn, spec).fallback?.match(/limit/)) seen.oversize++;
    else if (foldsOf(expectSameAsJavaScript(fn, spec).body).length > 0) seen.folded++;
  }
  expect(seen.folded).toBeGreaterThan(cases / 8);
  expect(seen.oversize).toBeLessThan(cases / 20);
});

it('random callbacks over integers give them too, in f32 where that is exact', { timeout }, () => {
  const cases = 200 * FUZZ_SCALE;
  let narrowed = 0;
  for (let seed = 0; seed < cases; seed++) {
    const { spec, fn } = randomIntegerNest(seededRandom(seed), 1, 24);
    const { body } = expectSameAsJavaScript(fn, spec);
    if (withIntegerLanes(parseSpec(spec), body, true).precision === 'f32') narrowed++;
  }
  expect(narrowed).toBeGreaterThan(cases / 8);
});

const STRAY_TOKENS =
  `this null undefined "a" "length" \`t\` 1n /a/ ... ?. ?? => typeof void delete new in of var let const
  function async yield class try throw else do eval arguments __proto__ constructor toString length [] {} () , ; . = * 99`.split(
    /\s+/,
  );

function mangle(random, source) {
  const tokens = Array.from(tokenizer(source, { ecmaVersion: 'latest' }), ({ start, end }) =>
    source.slice(start, end),
  );
  for (let edits = random.int(1, 2); edits > 0; edits--) {
    const token = random.pick(random.pick([tokens, tokens, STRAY_TOKENS]));
    const [removed, added] = random.pick([
      [1, []],
      [1, [token]],
      [1, [token]],
      [0, [token]],
    ]);
    tokens.splice(random.int(0, tokens.length - 1), removed, ...added);
  }
  return tokens.join(' ');
}

/** A mangled source that is still a function. Making it runs none of it. */
function mangledFunction(random) {
  const source = randomCallback(random);
  for (;;) {
    const text = mangle(random, source);
    try {
      const [first, ...others] = parse(`(${text})`, { ecmaVersion: 'latest' }).body;
      if (first.expression.type === 'ArrowFunctionExpression' && others.length === 0)
        return fromSource(text, CAPTURED);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
  }
}

it('a mangled callback gives the right answer or falls back', { timeout }, () => {
  const cases = 100 * FUZZ_SCALE;
  let compiled = 0;
  for (let seed = 0; seed < cases; seed++) {
    const random = seededRandom(-2 - seed);
    const [fn, spec] = [mangledFunction(random), fuzzSpec(random, 8, ['out'])];
    const { fallback } = compile(fn, spec);
    if (fallback) expect(fallback).toMatch(/^In the callback, `.+` .+\. [A-Z].+\.$/);
    else if (expectSameAsJavaScript(fn, spec)) compiled++;
  }
  expect(compiled).toBeGreaterThan(cases / 10);
  expect(compiled).toBeLessThan(cases * 0.9);
});
