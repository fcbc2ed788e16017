/** jax-js on its WebAssembly device, under `jit`. An operation consumes its operands unless given their `ref`. */
import type { Floats } from '../harness/arrays.ts';
import { calling } from '../harness/contender.ts';
import { loadPeer, once } from './load.ts';
import { asProduct, storedOperands, type Stored, type WasmPeer } from './wasm-operands.ts';

interface JaxArray {
  readonly ref: JaxArray;
  transpose(): JaxArray;
  add(other: JaxArray): JaxArray;
  dataSync(): Floats;
  dispose(): void;
}

type Traced = (...arrays: JaxArray[]) => JaxArray;

interface Jax {
  init(device: string): Promise<unknown>;
  defaultDevice(device: string): void;
  jit(traced: Traced): Traced;
  numpy: {
    array(data: Floats, options: { shape: number[]; dtype: string }): JaxArray;
    matmul(a: JaxArray, b: JaxArray): JaxArray;
    clip(x: JaxArray, least: number, most: number): JaxArray;
  };
}

const load = once(async () => {
  // Its f64 path tests for a Float16Array, which Node has only from version 24.
  (globalThis as { Float16Array?: unknown }).Float16Array ??= class {};
  const jax = await loadPeer<Jax>('@jax-js/jax');
  await jax.init('wasm');
  jax.defaultDevice('wasm');
  return jax;
});

function copyIn({ numpy }: Jax, { data, shape }: Stored): JaxArray {
  return numpy.array(data, { shape, dtype: data instanceof Float32Array ? 'float32' : 'float64' });
}

export const jaxJs: WasmPeer = {
  async product(operands) {
    const jax = await load();
    const [a, b] = storedOperands(operands);
    const multiply = jax.jit((x, y) =>
      jax.numpy.matmul(a.transposed ? x.transpose() : x, b.transposed ? y.transpose() : y),
    );
    return calling(() => multiply(copyIn(jax, a), copyIn(jax, b)).dataSync());
  },

  async pointwise(layer) {
    const jax = await load();
    const { x, inOrder, ...constants } = asProduct(layer);
    const [weights, bias] = [copyIn(jax, constants.weights), copyIn(jax, constants.bias)];
    const apply = jax.jit((image, filter, offset) => {
      const y = jax.numpy.matmul(...inOrder(image, filter)).add(offset);
      return layer.activation ? jax.numpy.clip(y, 0, 6) : y;
    });
    return calling(() => apply(copyIn(jax, x), weights.ref, bias.ref).dataSync(), {
      dispose: () => [weights, bias].forEach((array) => array.dispose()),
    });
  },
};
