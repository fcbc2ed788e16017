/** TensorFlow.js on its WebAssembly backend, which is XNNPACK. It has no f64. */
import type { Floats } from '../harness/arrays.ts';
import { calling, type Details } from '../harness/contender.ts';
import type { Contender } from '../harness/suite.ts';
import { loadPeer, once } from './load.ts';
import { asProduct, storedOperands, type Stored, type WasmPeer } from './wasm-operands.ts';

interface TfTensor {
  dataSync(): Float32Array;
}

interface Tf {
  setBackend(name: string): Promise<boolean>;
  tensor(data: Floats, shape: number[]): TfTensor;
  transpose(x: TfTensor): TfTensor;
  matMul(a: TfTensor, b: TfTensor): TfTensor;
  add(a: TfTensor, b: TfTensor): TfTensor;
  relu6(x: TfTensor): TfTensor;
  fused: { matMul(operands: object): TfTensor };
  tidy<T>(scope: () => T): T;
  dispose(tensors: TfTensor[]): void;
}

const load = once(async () => {
  const tf = await loadPeer<Tf>('@tensorflow/tfjs-core');
  await loadPeer('@tensorflow/tfjs-backend-wasm');
  if (!(await tf.setBackend('wasm'))) throw new Error("TensorFlow.js's wasm backend did not start.");
  return tf;
});

/** A transposed operand is transposed first: `matMul`'s own flags would leave XNNPACK for a plain loop. */
function copyIn(tf: Tf, { data, shape, transposed }: Stored): TfTensor {
  return transposed ? tf.transpose(tf.tensor(data, shape)) : tf.tensor(data, shape);
}

function contender(tf: Tf, compute: () => TfTensor, details?: Details): Contender {
  return calling(() => {
    // The numbers are read outside `tidy`, which would search every one of them for tensors.
    const result = tf.tidy(compute);
    const numbers = result.dataSync();
    tf.dispose([result]);
    return numbers;
  }, details);
}

export const tfjs: WasmPeer = {
  async product(operands) {
    if (operands.dtype === 'float64') return [];
    const tf = await load();
    const [a, b] = storedOperands(operands);
    return contender(tf, () => tf.matMul(copyIn(tf, a), copyIn(tf, b)));
  },

  async pointwise(layer) {
    const tf = await load();
    const { x, weights, bias } = asProduct({ ...layer, layout: 'nhwc' });
    const constants = [copyIn(tf, weights), copyIn(tf, bias)];
    const fused = (image: Stored): TfTensor =>
      tf.fused.matMul({
        a: copyIn(tf, image),
        b: constants[0],
        bias: constants[1],
        activation: layer.activation,
      });
    const dispose = (): void => tf.dispose(constants);
    if (layer.layout === 'nhwc') return contender(tf, () => fused(x), { dispose });

    // Only a right-hand factor is packed ahead and fused, so `nchw` either transposes twice or does without.
    const planar = asProduct(layer);
    constants.push(copyIn(tf, planar.weights), copyIn(tf, planar.bias));
    const transposedImage = { ...planar.x, transposed: true };
    const unfused = (): TfTensor => {
      const y = tf.add(tf.matMul(constants[2], copyIn(tf, planar.x)), constants[3]);
      return layer.activation ? tf.relu6(y) : y;
    };
    return [contender(tf, () => tf.transpose(fused(transposedImage))), contender(tf, unfused, { dispose })];
  },
};
