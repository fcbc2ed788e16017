import { expect, it } from 'vitest';
import { compileNest, runNest, runNestAsync, runUntiled, toArray } from '../../runtime/index.ts';
import { codecOf } from '../../src/nest/half.ts';
import { ALL_PATTERNS, firstMismatch, HALF_TYPES, hardToRound } from '../nest/half-values.ts';
import { describeOnEachBackend } from '../support/backends.ts';
import { MockMedium } from '../support/mock-store.ts';

const LABELS = { binary16: 'float16', bfloat16: 'bfloat16' };
const CASES = HALF_TYPES.flatMap((type) => [
  [type, 'f32', 'float32'],
  [type, 'f64', 'float64'],
]);

const halves = (type, data, layout = { shape: [data.length] }) => ({ data, dtype: LABELS[type], ...layout });
const reversed = (length) => ({ shape: [length], stride: [-1], offset: length - 1 });
const copying = (x, output) => ({ inputs: { x: [x, 'i'] }, outputs: { y: { index: 'i', ...output } } });
const same = ({ x }) => x;

/** Small whole numbers, whose sums are exact. */
function matrix(type, rows, columns) {
  const data = new Uint16Array(rows * columns).map((_, i) => codecOf(type).encode(((7 * i) % 11) - 5));
  return halves(type, data, { shape: [rows, columns] });
}

const product = (a, b, output) => ({
  inputs: { a: [a, 'i,k'], b: [b, 'k,j'] },
  outputs: { c: { index: 'i,j', ...output } },
});
const times = ({ a, b }) => a * b;

describeOnEachBackend('half types', ({ backend }) => {
  it.each(CASES)('reads every pattern of %s in %s', (type, precision) => {
    const values = Array.from(ALL_PATTERNS, codecOf(type).decode);
    const read = (layout) =>
      runNest(copying(halves(type, ALL_PATTERNS, layout)), same, { backend, precision }).y.data;
    expect(firstMismatch(read(), values)).toBeUndefined();
    expect(firstMismatch(read(reversed(2 ** 16)), values.toReversed())).toBeUndefined();
  });

  it.each(CASES)('rounds to %s once from %s', async (type, precision, real) => {
    const { decode, encode } = codecOf(type);
    const values = hardToRound(type, real);
    const rounded = Array.from(values, (value) => decode(encode(value)));
    const { y } = runNest(copying(values, { dtype: LABELS[type] }), same, { backend, precision });
    expect(firstMismatch(Array.from(y.data.bits, decode), rounded)).toBeUndefined();
    const into = halves(type, new Uint16Array(values.length), reversed(values.length));
    await runNestAsync(copying(values, { into }), same, { backend, precision });
    expect(firstMismatch(Array.from(into.data, decode), rounded.toReversed())).toBeUndefined();
  });

  it.each(HALF_TYPES)('multiplies %s and accumulates into it, in memory and in blocks', (type) => {
    const [a, b] = [matrix(type, 19, 70), matrix(type, 70, 37)];
    const expected = matrix(type, 19, 37);
    runUntiled(product(a, b, { into: expected, accumulate: true }), times);
    const medium = new MockMedium();
    for (const [place, options] of [
      [(array) => array, {}],
      [(array) => medium.store(array), { block: { i: 10, k: 35 } }],
    ]) {
      const into = matrix(type, 19, 37);
      runNest(product(place(a), place(b), { into: place(into), accumulate: true }), times, {
        backend,
        ...options,
      });
      expect(toArray(into)).toEqual(toArray(expected));
    }
  });

  it('plans for two bytes an element', () => {
    const spec = (x) => ({ inputs: { x: [x, 'i'] }, outputs: { y: { index: '' } } });
    const [half, single] = [halves('binary16', new Uint16Array(2 ** 16)), new Float32Array(2 ** 16)].map(
      (x) => compileNest(spec(x), same, { backend, threads: 1 }).plan.levels.at(-1).traffic,
    );
    expect(half / single).toBeCloseTo(0.5, 1);
  });

  it.runIf('Float16Array' in globalThis)(
    'takes a Float16Array, even one that overlaps its result',
    async () => {
      for (const run of [runNest, runNestAsync]) {
        const data = Float16Array.from({ length: 41 }, (_, i) => i / 3);
        const expected = [data[0], ...data.subarray(0, 40).map((x) => x * 0.1)];
        await run(copying(data.subarray(0, 40), { into: data.subarray(1) }), ({ x }) => x * 0.1, {
          backend,
          precision: 'f64',
        });
        expect([...data]).toEqual(expected);
      }
    },
  );
});
