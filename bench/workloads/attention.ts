/** Attention over one sequence: its operands, and its values in f64. */
import { coordinates, random, type Tensor } from '../harness/arrays.ts';
import { sumOf, type Oracle } from '../harness/check.ts';

export interface Attention {
  readonly heads: number;
  /** The heads of `k` and `v`. Each serves a run of the queries' heads. */
  readonly keyHeads: number;
  readonly queries: number;
  readonly keys: number;
  readonly size: number;
  readonly causal: boolean;
}

/** Each is `[1, heads, length, size]`. */
export interface AttentionOperands extends Attention {
  readonly q: Tensor;
  readonly k: Tensor;
  readonly v: Tensor;
}

export function attentionOperands(shape: Attention): AttentionOperands {
  const { heads, keyHeads, queries, keys, size } = shape;
  const [k, v] = [random([1, keyHeads, keys, size]), random([1, keyHeads, keys, size])];
  return { ...shape, q: random([1, heads, queries, size]), k, v };
}

export function attentionOracle({ q, k, v, heads, keyHeads, keys, size, causal }: AttentionOperands): Oracle {
  return {
    size: q.size,
    expect(cell) {
      const [, h, i, e] = coordinates(cell, q.shape);
      const g = Math.floor((h * keyHeads) / heads);
      const dot = (j: number): number =>
        sumOf(size, (d) => q.get(0, h, i, d) * k.get(0, g, j, d), 'float64').value;
      // The scores are too small to overflow, so the greatest is not subtracted.
      const weights = Array.from({ length: causal ? i + 1 : keys }, (_, j) =>
        Math.exp(dot(j) / Math.sqrt(size)),
      );
      const total = weights.reduce((sum, weight) => sum + weight);
      return sumOf(weights.length, (j) => (weights[j] / total) * v.get(0, g, j, e), 'float32');
    },
  };
}
