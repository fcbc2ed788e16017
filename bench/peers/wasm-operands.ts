/** What the WebAssembly libraries have in common. Each call copies its inputs in and its result out. */
import type { Floats, Tensor } from '../harness/arrays.ts';
import type { Contender } from '../harness/suite.ts';
import type { LayerOperands } from '../workloads/layer.ts';
import type { Operands } from '../workloads/product.ts';

export interface WasmPeer {
  product(operands: Operands): Promise<Contender | Contender[]>;
  /** The weights and the bias stay in the library's memory, in the layout that suits it. */
  pointwise(layer: LayerOperands): Promise<Contender | Contender[]>;
}

/** Row-major numbers, which stand for their transpose if `transposed`. */
export interface Stored {
  readonly data: Floats;
  readonly shape: number[];
  readonly transposed?: boolean;
}

function stored({ data, shape }: Tensor, transposed: boolean): Stored {
  return { data, shape: transposed ? shape.toReversed() : shape, transposed };
}

export function storedOperands({ a, b, transposeA, transposeB }: Operands): [Stored, Stored] {
  return [stored(a, transposeA), stored(b, transposeB)];
}

export interface LayerAsProduct {
  readonly x: Stored;
  readonly weights: Stored;
  /** Shaped to broadcast over the result. */
  readonly bias: Stored;
  /** The two factors, left one first. */
  inOrder<T>(x: T, weights: T): [T, T];
}

/** A pointwise layer is x · weightsᵀ in `nhwc`, and weights · x in `nchw`. */
export function asProduct({
  layout,
  size,
  channels,
  filters,
  x,
  weights,
  bias,
}: LayerOperands): LayerAsProduct {
  const pixels = size * size;
  if (layout === 'nchw') {
    return {
      x: { data: x.data, shape: [channels, pixels] },
      weights,
      bias: { data: bias.data, shape: [filters, 1] },
      inOrder: (image, filter) => [filter, image],
    };
  }
  const flipped = weights.data.map((_, cell) => weights.get(cell % filters, Math.floor(cell / filters)));
  return {
    x: { data: x.data, shape: [pixels, channels] },
    weights: { data: flipped, shape: [channels, filters] },
    bias,
    inOrder: (image, filter) => [image, filter],
  };
}
