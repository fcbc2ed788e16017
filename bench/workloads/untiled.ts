/** The plain JavaScript loops that nestile is compared with, for products and layers. */
import { blank, sizeOf } from '../harness/arrays.ts';
import { filling, slice } from '../harness/contender.ts';
import type { Contender } from '../harness/suite.ts';
import { filterShape, isPointwise, paddingOf, resultSize, type LayerOperands } from './layer.ts';
import type { Operands } from './product.ts';

/** A reduction as source text: its first value, and the next from `s`, `a` and `b`. */
export interface Fold {
  readonly init: string;
  readonly step: string;
}

export const MULTIPLY_ADD: Fold = { init: '0', step: 's + a * b' };
export const MIN_PLUS: Fold = { init: 'Infinity', step: 'a + b < s ? a + b : s' };

/** Each body gets loops of its own, as if written by hand: through a callback V8 would not inline it. */
const ORDERS = {
  'i-j-k': ({ init, step }: Fold) => `
    for (let i = 0; i < m; i++) {
      for (let j = 0; j < n; j++) {
        let s = ${init};
        for (let l = 0; l < k; l++) {
          const a = A[i * k + l], b = B[l * n + j];
          s = ${step};
        }
        C[i * n + j] = s;
      }
    }`,
  'i-k-j': ({ init, step }: Fold) => `
    for (let i = 0; i < m; i++) {
      const row = i * n;
      C.fill(${init}, row, row + n);
      for (let l = 0; l < k; l++) {
        const a = A[i * k + l], from = l * n;
        for (let j = 0; j < n; j++) {
          const s = C[row + j], b = B[from + j];
          C[row + j] = ${step};
        }
      }
    }`,
};

/** For operands that are not transposed. */
export function untiledProduct(operands: Operands, fold: Fold, order: keyof typeof ORDERS): Contender {
  const { m, n, k, a, b, dtype } = operands;
  // V8 shares type feedback among functions with the same text, so the text names the element type.
  const loops = new Function('A', 'B', 'C', 'm', 'n', 'k', `// ${dtype}\n${ORDERS[order](fold)}`);
  const { rows, share } = slice(m, m * n * k);
  const c = blank([rows, n], dtype).data;
  return filling(c, () => loops(a.data, b.data, c, rows, n, k), { share, note: order });
}

/** The two orders that have a unit stride innermost. */
export function untiledOrders(operands: Operands, fold: Fold): Contender[] {
  return [untiledProduct(operands, fold, 'i-j-k'), untiledProduct(operands, fold, 'i-k-j')];
}

const activate = (sum: number, { activation }: LayerOperands): number =>
  activation ? Math.min(Math.max(sum, 0), 6) : sum;

function pointwiseLoops(layer: LayerOperands, y: Float32Array | Float64Array, rows: number): void {
  const { size, channels, filters } = layer;
  const [x, weights, bias] = [layer.x.data, layer.weights.data, layer.bias.data];
  for (let pixel = 0; pixel < rows * size; pixel++) {
    for (let k = 0; k < filters; k++) {
      let sum = bias[k];
      for (let c = 0; c < channels; c++) sum += x[pixel * channels + c] * weights[k * channels + c];
      y[pixel * filters + k] = activate(sum, layer);
    }
  }
}

function windowLoops(layer: LayerOperands, y: Float32Array | Float64Array, rows: number): void {
  const { size, channels, filters, window, stride } = layer;
  const [x, weights, bias] = [layer.x.data, layer.weights.data, layer.bias.data];
  const [side, padding, taps] = [resultSize(layer), paddingOf(layer), window * window];
  for (let pixel = 0; pixel < rows * side; pixel++) {
    const top = Math.floor(pixel / side) * stride - padding;
    const left = (pixel % side) * stride - padding;
    for (let k = 0; k < filters; k++) {
      let sum = bias[k];
      for (let r = Math.max(0, -top); r < Math.min(window, size - top); r++) {
        for (let s = Math.max(0, -left); s < Math.min(window, size - left); s++) {
          const from = ((top + r) * size + left + s) * channels;
          const tap = k * channels * taps + r * window + s;
          for (let c = 0; c < channels; c++) sum += x[from + c] * weights[tap + c * taps];
        }
      }
      y[pixel * filters + k] = activate(sum, layer);
    }
  }
}

/** For a layer in `nhwc` with one group. It does about `iterations` of the work. */
export function untiledLayer(layer: LayerOperands, iterations?: number): Contender {
  const side = resultSize(layer);
  const { rows, share } = slice(side, side * side * sizeOf(filterShape(layer)), iterations);
  const y = blank([rows, side, layer.filters]).data;
  const loops = isPointwise(layer) ? pointwiseLoops : windowLoops;
  return filling(y, () => loops(layer, y, rows), { share });
}
