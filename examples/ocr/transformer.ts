/** Attention, layer normalisation and softmax, each as one nest. */
import { compileNest, sum } from 'nestile';
import type { Constant } from './model.ts';
import type { Tensor } from './views.ts';
import type { Workspace } from './workspace.ts';

/** On `[heads, length, size]`. The scores are never stored. */
export function attention(space: Workspace, Q: Tensor, K: Tensor, V: Tensor, scale: number): Tensor {
  // A position's heads lie side by side, so that joining them afterwards is only a view.
  const result = space.allocate(Q.shape[1], Q.shape[0], V.shape[2]).transpose(1, 0, 2);
  const nest = compileNest(
    {
      inputs: { q: [Q, 'h,i,:'], k: [K, 'h,j,:'], v: [V, 'h,j,e'], scale, sum },
      outputs: { y: { index: 'h,i,e', reduce: 'softmax', into: result } },
    },
    ({ q, k, v, scale, sum }) => [scale * sum(q, (x, d) => x * k[d]), v],
    space.options,
  );
  space.layers.push({ name: 'attention', nest, result });
  return result;
}

/** Of each row of a matrix. */
export function layerNorm(
  space: Workspace,
  X: Tensor,
  gain: Constant,
  bias: Constant,
  epsilon: number,
): Tensor {
  const result = space.allocate(...X.shape);
  const nest = compileNest(
    {
      inputs: { row: [X, 'i,:'], gain: [gain, 'j'], bias: [bias, 'j'], epsilon, sum },
      outputs: { y: { index: 'i,j', into: result } },
    },
    ({ row, gain, bias, epsilon, sum }, { j }) => {
      const mean = sum(row) / row.length;
      const variance = sum(row, (x) => (x - mean) ** 2) / row.length;
      return ((row[j] - mean) / Math.sqrt(variance + epsilon)) * gain + bias;
    },
    space.options,
  );
  space.layers.push({ name: 'layer norm', nest, result });
  return result;
}

/** Of each row of a matrix. */
export function softmax(space: Workspace, X: Tensor): Tensor {
  const result = space.allocate(...X.shape);
  const nest = compileNest(
    { inputs: { row: [X, 'i,:'], sum }, outputs: { y: { index: 'i,j', into: result } } },
    ({ row, sum }, { j }) => {
      const peak = row.reduce((a, b) => Math.max(a, b));
      return Math.exp(row[j] - peak) / sum(row, (x) => Math.exp(x - peak));
    },
    space.options,
  );
  space.layers.push({ name: 'softmax', nest, result });
  return result;
}
