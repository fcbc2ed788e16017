/** Runs the nests of `indexingNests` on a world, and gives a line for each fault. Every rank must call it alike. */
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { runUntiled, toArray } from '../../runtime/index.ts';
import { openNpy, writeNpy } from '../../runtime/io/index.ts';
import { indexingNests } from '../blocks/indexing-nests.ts';
import { mapResults } from '../support/stored-nest.ts';

export function indexingFaults(world, folder, backend) {
  let files = 0;
  function inFile(array) {
    const path = join(folder, `${files++}.npy`);
    if (world.rank === 0) writeNpy(path, array);
    // The others wait here until it is written.
    world.fromRoot([0]);
    return openNpy(path);
  }
  function inStrips({ data, shape }) {
    const [start, end] = [world.rank, world.rank + 1].map((edge) =>
      Math.floor((edge * shape[0]) / world.size),
    );
    const local = {
      data: data.subarray((start * data.length) / shape[0], (end * data.length) / shape[0]),
      shape: shape.with(0, end - start),
    };
    return world.fromBlocks(local, { shape, origin: shape.map(() => 0).with(0, start) });
  }

  const faults = [];
  [inFile, inStrips].forEach((place, turn) => {
    const references = indexingNests();
    for (const [name, [spec, fn, blocks]] of Object.entries(indexingNests(place))) {
      const block = blocks.at(-turn);
      const split = { [Object.keys(block).at(-turn)]: world.size };
      const results = world.runNest(spec, fn, { backend, block, split });
      const gathered = mapResults(results, (array) => world.gather(array) ?? array);
      const { least, received } = world.lastRun;
      if (world.rank > 0) continue;
      const expected = mapResults(runUntiled(references[name][0], fn), toArray);
      if (!isDeepStrictEqual(mapResults(gathered, toArray), expected)) faults.push(`${name}, ${place.name}`);
      if (least.some((bytes, rank) => bytes > received[rank])) faults.push(`${name} beats its bound`);
    }

    const key = place({ data: Int32Array.of(0, 1, 0, 1, 1, 2), shape: [6] });
    const spec = { inputs: { key: [key, 'i'], x: [[5, 6], '[key]'] }, outputs: { y: { index: 'i' } } };
    try {
      world.runNest(spec, ({ x }) => x, { backend });
      faults.push(`a bad position passed, ${place.name}`);
    } catch ({ code, message }) {
      if (code !== 'OUT_OF_BOUNDS' || !message.includes("'key' has 2 at [5]")) faults.push(message);
    }
  });
  return faults;
}
