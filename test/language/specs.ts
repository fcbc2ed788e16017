export const SPECIAL = [
  NaN,
  0,
  -0,
  Infinity,
  -Infinity,
  5e-324,
  -1e-310,
  1,
  -1,
  0.5,
  2,
  -2.5,
  3,
  7.25,
  2 ** 31,
];

export function rows(count, length, valueAt) {
  return {
    data: Float64Array.from({ length: count * length }, (_, i) => valueAt(i)),
    shape: [count, length],
  };
}

/** Every pair of special values as `a` and `b`, with rows `x` and `c` of 20 and a row `p` of 3. */
export function standardSpec(outputs = { out: { index: 'i,j', reduce: 'max' } }) {
  const count = SPECIAL.length;
  return {
    inputs: {
      a: [Float64Array.from(SPECIAL), 'i'],
      b: [Float64Array.from(SPECIAL), 'j'],
      x: [rows(count, 20, (i) => ((i * 7) % 23) - 9), 'i,:'],
      c: [rows(count, 20, (i) => ((i * 5) % 17) / 4), 'j,:'],
      p: [rows(count, 3, (i) => i - 4), 'i,:'],
      scale: 1.5,
    },
    outputs,
  };
}

export function numbersOf(results) {
  return Object.values(results).map(({ data }) => Array.from(data));
}

/** A function from text that no build tool has touched. It closes over the fields of `captured`. */
export function fromSource(source, captured = {}) {
  return new Function(...Object.keys(captured), `return (${source});`)(...Object.values(captured));
}
