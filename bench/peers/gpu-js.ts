/** gpu.js in its `webasm` mode, on a slice of the rows: it runs one dot product for each cell. */
import type { Floats } from '../harness/arrays.ts';
import { calling, slice } from '../harness/contender.ts';
import type { Contender } from '../harness/suite.ts';
import { loadPeer } from './load.ts';
import { asProduct, storedOperands, type Stored, type WasmPeer } from './wasm-operands.ts';

interface GpuJs {
  GPU: new (options: { mode: string }) => {
    createKernel(source: string, options: object): (...inputs: unknown[]) => Float32Array[];
    destroy(): Promise<void>;
  };
  input(data: Floats, size: number[]): unknown;
}

/** `finish` is the text of a cell's value, from `sum` and `bias`. */
async function multiply(
  a: Stored,
  b: Stored,
  finish = 'sum',
  bias: Floats = Float32Array.of(0),
): Promise<Contender> {
  const { GPU, input } = (await loadPeer<{ default: GpuJs }>('gpu.js')).default;
  const [[m, k], [, n]] = [a.shape, b.shape];
  const { rows, share } = slice(m, m * n * k, 5e7);
  const gpu = new GPU({ mode: 'webasm' });
  const kernel = gpu.createKernel(
    `function (a, b, bias) {
      let sum = 0;
      for (let l = 0; l < ${k}; l++) sum += a[this.thread.y][l] * b[l][this.thread.x];
      return ${finish};
    }`,
    { output: [n, rows], loopMaxIterations: k },
  );
  const inputs = [input(a.data.subarray(0, rows * k), [k, rows]), input(b.data, [n, k]), bias];
  let latest: Float32Array[] = [];
  return {
    ...calling(() => (latest = kernel(...inputs))[0], { share, dispose: () => gpu.destroy() }),
    read: (cells) => cells.map((cell) => latest[Math.floor(cell / n)][cell % n]),
  };
}

export const gpuJs: WasmPeer = {
  async product(operands) {
    if (operands.dtype === 'float64' || operands.transposeA || operands.transposeB) return [];
    return multiply(...storedOperands(operands));
  },

  pointwise(layer) {
    const { x, weights, bias, inOrder } = asProduct(layer);
    const sum = `sum + bias[this.thread.${layer.layout === 'nhwc' ? 'x' : 'y'}]`;
    return multiply(
      ...inOrder(x, weights),
      layer.activation ? `Math.min(Math.max(${sum}, 0), 6)` : sum,
      bias.data,
    );
  },
};
