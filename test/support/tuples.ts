/** The count, the mean and the sum of squared deviations, merged as Chan, Golub and LeVeque do. */
export const MOMENTS = {
  init: [0, 0, 0],
  combine([m, a, aSquares], [n, b, bSquares]) {
    const share = n / (m + n);
    return [m + n, a + (b - a) * share, aSquares + bSquares + (b - a) ** 2 * m * share];
  },
};

export const varianceOf = ([count, , squares]) => squares / count;

export function weighted(scores, values) {
  return { inputs: { s: [scores, 'j'], v: [values, 'j'] }, outputs: { y: { index: '', reduce: 'softmax' } } };
}

const LOWEST_F32 = -3.4028234663852886e38;

/** Scores, values and the result. */
export const SOFTMAX_ANSWERS = [
  [[0, Math.log(3)], [4, 8], 7],
  [[1e30, 1e30, 0], [1, 2, 99], 1.5],
  [[-1e30, -Infinity], [5, 99], 5],
  [[LOWEST_F32, LOWEST_F32, -Infinity], [1, 2, 99], 1.5],
  [[-Infinity, -Infinity], [1, NaN], 0],
  [[], [], 0],
  [[0, NaN, 1], [1, 1, 1], NaN],
  [[0, Infinity, 1], [1, 1, 1], NaN],
];
