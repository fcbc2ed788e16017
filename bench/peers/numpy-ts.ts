/** numpy-ts, whose arrays live in its WebAssembly memory. */
import type { Floats } from '../harness/arrays.ts';
import { calling } from '../harness/contender.ts';
import { loadPeer, once } from './load.ts';
import { asProduct, storedOperands, type Stored, type WasmPeer } from './wasm-operands.ts';

interface NpArray {
  readonly data: Floats;
  readonly T: NpArray;
  dispose(): void;
}

interface Np {
  configureWasm(options: { maxMemory: number; scratchSize: number }): void;
  empty(shape: number[], dtype: string): NpArray;
  matmul(a: NpArray, b: NpArray): NpArray;
  add(a: NpArray, b: NpArray): NpArray;
  clip(x: NpArray, least: number, most: number): NpArray;
}

const load = once(async () => {
  const np = await loadPeer<Np>('numpy-ts');
  // When its memory is full it falls back to JavaScript.
  np.configureWasm({ maxMemory: 2 ** 30, scratchSize: 2 ** 28 });
  return np;
});

/** Much faster than `array`, which copies number by number. */
function copyIn(np: Np, { data, shape }: Stored): NpArray {
  const array = np.empty(shape, data instanceof Float32Array ? 'float32' : 'float64');
  array.data.set(data);
  return array;
}

/** Copies out the last of the arrays that a call made, and frees them all. */
function copyOut(made: NpArray[]): Floats {
  const result = made[made.length - 1].data.slice();
  for (const array of made) array.dispose();
  return result;
}

export const numpyTs: WasmPeer = {
  async product(operands) {
    const np = await load();
    const [a, b] = storedOperands(operands);
    return calling(() => {
      const [x, y] = [copyIn(np, a), copyIn(np, b)];
      return copyOut([x, y, np.matmul(a.transposed ? x.T : x, b.transposed ? y.T : y)]);
    });
  },

  async pointwise(layer) {
    const np = await load();
    const { x, inOrder, ...constants } = asProduct(layer);
    const [weights, bias] = [copyIn(np, constants.weights), copyIn(np, constants.bias)];
    const apply = (): Floats => {
      const image = copyIn(np, x);
      const product = np.matmul(...inOrder(image, weights));
      const sum = np.add(product, bias);
      return copyOut(layer.activation ? [image, product, sum, np.clip(sum, 0, 6)] : [image, product, sum]);
    };
    return calling(apply, { dispose: () => [weights, bias].forEach((array) => array.dispose()) });
  },
};
