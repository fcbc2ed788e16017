/** Sets up one model on both nestile and onnxruntime-node. */
import assert from 'node:assert/strict';
import type { NestArray, RunOptions } from 'nestile';
import { InferenceSession, Tensor } from 'onnxruntime-node';
import { fuse } from './fuse.ts';
import { readModel } from './model.ts';
import { compileNetwork, type Network } from './network.ts';
import { HEIGHT, normalise } from './picture.ts';

export interface Pair {
  readonly network: Network;
  readonly runPeer: () => Promise<Float32Array>;
  /** Runs both on a line, and gives their probabilities with the largest difference between them. */
  compare(colours: NestArray): Promise<{ ours: Float32Array; theirs: Float32Array; difference: number }>;
}

/** Does once what all widths share, and gives the function that compiles for one of them. */
export async function load(path: string, options: RunOptions): Promise<(width: number) => Pair> {
  const model = readModel(path);
  const steps = fuse(model);
  const session = await InferenceSession.create(path, {
    graphOptimizationLevel: 'all',
    intraOpNumThreads: options.threads,
    interOpNumThreads: 1,
  });
  return (width) => {
    const network = compileNetwork(model, steps, [HEIGHT, width], options);
    const peerInput = new Tensor(new Float32Array(network.input.size), [1, 3, HEIGHT, width]);
    const runPeer = async (): Promise<Float32Array> =>
      (await session.run({ [model.input]: peerInput }))[model.output].data as Float32Array;
    return {
      network,
      runPeer,
      async compare(colours) {
        normalise(colours, network.input, 'h,w,c');
        normalise(colours, peerInput, '0,c,h,w');
        network.run();
        // Both models end in a softmax, whose result is at the start of its buffer.
        const ours = Float32Array.from(network.output.data.subarray(0, network.output.size));
        const theirs = await runPeer();
        assert.equal(ours.length, theirs.length);
        const difference = ours.reduce((most, p, i) => Math.max(most, Math.abs(p - theirs[i])), 0);
        return { ours, theirs, difference };
      },
    };
  };
}
