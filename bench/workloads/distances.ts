/** Distances between rows of two matrices, as plain loops. They serve as contenders and as oracles. */
import type { Floats, Tensor } from '../harness/arrays.ts';
import type { Oracle } from '../harness/check.ts';
import { filling, slice } from '../harness/contender.ts';
import type { Contender } from '../harness/suite.ts';

/** Between the `d` numbers of `x` from position `p` and those of `y` from position `q`. */
export type Distance = (x: Floats, p: number, y: Floats, q: number, d: number) => number;

const squaredDistance: Distance = (x, p, y, q, d) => {
  let sum = 0;
  for (let l = 0; l < d; l++) {
    const difference = x[p + l] - y[q + l];
    sum += difference * difference;
  }
  return sum;
};

export const euclidean: Distance = (x, p, y, q, d) => Math.sqrt(squaredDistance(x, p, y, q, d));

export const manhattan: Distance = (x, p, y, q, d) => {
  let sum = 0;
  for (let l = 0; l < d; l++) sum += Math.abs(x[p + l] - y[q + l]);
  return sum;
};

export const cosine: Distance = (x, p, y, q, d) => {
  let xy = 0;
  let xx = 0;
  let yy = 0;
  for (let l = 0; l < d; l++) {
    xy += x[p + l] * y[q + l];
    xx += x[p + l] * x[p + l];
    yy += y[q + l] * y[q + l];
  }
  return 1 - xy / Math.sqrt(xx * yy);
};

/** The `k` rows of `y` nearest to row `i` of `x`, nearest first. */
function nearestRows(x: Floats, i: number, y: Floats, d: number, k: number): number[] {
  const rows: number[] = [];
  const distances: number[] = [];
  for (let j = 0; j * d < y.length; j++) {
    const distance = squaredDistance(x, i * d, y, j * d, d);
    if (rows.length === k && distance >= distances[k - 1]) continue;
    let place = Math.min(rows.length, k - 1);
    for (; place > 0 && distances[place - 1] > distance; place--) {
      distances[place] = distances[place - 1];
      rows[place] = rows[place - 1];
    }
    distances[place] = distance;
    rows[place] = j;
  }
  return rows;
}

/** The indices of each row's `k` nearest. */
export function neighbourOracle(x: Tensor, y: Tensor, k: number): Oracle {
  const [n, d] = x.shape;
  return {
    size: n * k,
    expect: (cell) => ({
      value: nearestRows(x.data, Math.floor(cell / k), y.data, d, k)[cell % k],
      tolerance: 0,
    }),
  };
}

export function untiledNeighbours(x: Tensor, y: Tensor, k: number): Contender {
  const [n, d] = x.shape;
  const { rows, share } = slice(n, n * y.size);
  const indices = new Int32Array(rows * k);
  const search = (): void => {
    for (let i = 0; i < rows; i++) indices.set(nearestRows(x.data, i, y.data, d, k), i * k);
  };
  return filling(indices, search, { share });
}
