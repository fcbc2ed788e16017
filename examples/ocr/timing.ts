/** Times a network against its peer, and layer by layer. Each figure is a minimum, which a busy machine disturbs least. */
import type { Network } from './network.ts';

const ROUNDS = 4;
/** Long enough that the other's threads, which spin for a while after a run, have gone to sleep. */
const TURN_MS = 150;
const PROFILE_RUNS = 15;

export async function printTimes({ run, layers }: Network, runPeer: () => Promise<unknown>): Promise<void> {
  const best = [Infinity, Infinity];
  for (let round = 0; round < ROUNDS; round++) {
    for (const [i, contender] of [run, runPeer].entries()) {
      for (const end = performance.now() + TURN_MS; performance.now() < end;) {
        const start = performance.now();
        await contender();
        best[i] = Math.min(best[i], performance.now() - start);
      }
    }
  }
  const [ours, theirs] = best;
  console.log(
    `  nestile           ${ours.toFixed(2)} ms  (${layers.length} nests on ${layers[0].nest.backend})`,
  );
  console.log(
    `  onnxruntime-node  ${theirs.toFixed(2)} ms  (nestile takes ${(ours / theirs).toFixed(2)} times as long)`,
  );
}

/** The layers run in order, so that each finds the caches as it does in a real run. */
export function printLayers({ layers }: Network): void {
  const best = layers.map(() => Infinity);
  for (let run = 0; run < PROFILE_RUNS; run++) {
    for (const [i, { nest }] of layers.entries()) {
      const start = performance.now();
      nest.run();
      best[i] = Math.min(best[i], performance.now() - start);
    }
  }
  for (const [i, { name, result, multiplyAdds }] of layers.entries()) {
    const time = `${(best[i] * 1000).toFixed(1)} µs`;
    const rate = multiplyAdds ? `${((2 * multiplyAdds) / best[i] / 1e6).toFixed(1)} GFLOP/s` : '';
    console.log(`${time.padStart(13)} ${rate.padStart(14)}  ${result.shape.join('x').padEnd(11)} ${name}`);
  }
}
