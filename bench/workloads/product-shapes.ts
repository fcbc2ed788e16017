/** The shapes of the products that are measured. */
import { product, type Product } from './product.ts';

export const SQUARE_SIZES = [256, 384, 512, 768, 1000, 1024, 1500, 2048, 4096];

/**
 * [m, n, k] of the on-device inference set of Baidu's DeepBench (github.com/baidu-research/DeepBench,
 * Apache-2.0). Its matrices are column-major, so exchanging m and n gives the same pattern in memory.
 */
// prettier-ignore
export const DEEPBENCH: readonly Product[] = [
  [5124, 700, 2048], [35, 700, 2048], [3072, 1, 1024], [64, 1, 1216], [3072, 1500, 1024],
  [128, 1500, 1280], [3072, 1500, 128], [128, 1, 1024], [3072, 1, 128], [176, 1500, 1408],
  [4224, 1500, 176], [128, 1, 1408], [4224, 1, 128],
].map(([m, n, k]) => product(n, m, k));

/** A small bound, whole vectors and ragged ones alike, with two large ones. Each takes the small one in turn. */
// prettier-ignore
export const SKINNY: readonly Product[] = [
  [1, 2048, 2048], [2, 1000, 3000], [4, 1024, 1024], [7, 2000, 1500], [16, 2048, 1024], [33, 1000, 1000],
  [64, 2048, 2048],
].flatMap(([small, p, q]) => [product(small, p, q), product(p, small, q), product(p, q, small)]);

/** Cubes, ragged shapes, and two large products that have one small bound. */
// prettier-ignore
export const SMALL: readonly Product[] = [
  ...[8, 16, 24, 32, 48, 64, 96, 128].map((n) => [n, n, n]),
  [5, 7, 9], [13, 29, 17], [33, 31, 35], [50, 70, 30], [100, 100, 100], [4096, 8, 4096], [16, 2048, 2048],
].map(([m, n, k]) => product(m, n, k));
