/** Runs random nests on a world, with their inputs spread in every way, and compares them with `runUntiled`. */
import { join } from 'node:path';
import { runUntiled, toArray } from '../../runtime/index.ts';
import { createNpy, openNpy, readNpy, writeNpy } from '../../runtime/io/index.ts';
import { seededRandom } from './random.ts';
import { randomNest } from './random-nest.ts';
import { mapResults, storedNest } from './stored-nest.ts';

/** Gives a description of the first fault, or else the run's report. Every rank must call it alike. */
export function tryNest(world, seed, folder, backend) {
  const random = seededRandom(seed + 2);
  let files = 0;
  const newPath = () => join(folder, `${seed}-${files++}.npy`);
  const outputFiles = new Map();

  /** Rank 0 writes, and `fromRoot` makes the others wait for it. */
  function inFile(array) {
    const path = newPath();
    if (world.rank === 0) writeNpy(path, array);
    world.fromRoot([0]);
    return openNpy(path);
  }

  function inBlocks(array) {
    const { data, shape, stride, offset } = array;
    const axis = random.int(0, shape.length - 1);
    const [start, end] = [world.rank, world.rank + 1].map((edge) =>
      Math.floor((edge * shape[axis]) / world.size),
    );
    const local = {
      data,
      shape: shape.with(axis, end - start),
      stride,
      offset: offset + start * stride[axis],
    };
    return world.fromBlocks(local, { shape, origin: shape.map(() => 0).with(axis, start) });
  }

  /** A file that holds the same as an `into`, so that a run can accumulate into it. */
  function toFill(array) {
    const path = newPath();
    const index = array.shape.map((_, axis) => `i${axis}`).join();
    const file = createNpy(path, array.shape, array.data.constructor.name.replace('Array', '').toLowerCase());
    world.runNest(
      { inputs: { old: [array, index] }, outputs: { copy: { index, into: file } } },
      ({ old }) => old,
      { backend: 'js' },
    );
    outputFiles.set(file, path);
    return file;
  }

  const { spec, fn, options, source } = storedNest(seed, (array, use) => {
    if (use === 'into')
      return random.chance(0.5) || array.data instanceof Uint8ClampedArray ? array : toFill(array);
    const ways = [inFile, (given) => world.fromRoot(given), ...(array.shape.length > 0 ? [inBlocks] : [])];
    return random.pick(ways)(array);
  });
  const loops = Object.keys(spec.loops);
  const halves = { [random.pick(loops)]: 2, [random.pick(loops)]: world.size >> 1 };
  const split =
    world.size > 1 ? random.pick([undefined, halves, { [random.pick(loops)]: world.size }]) : undefined;
  // Shared reductions need room for every sharer's states.
  const memory = options.memory && options.memory * 2;
  const results = world.runNest(spec, fn, { ...options, memory, split, backend, threads: 1 + (seed % 2) });
  const report = world.lastRun;

  const here = mapResults(results, (array) =>
    outputFiles.has(array) ? readNpy(outputFiles.get(array)) : (world.gather(array) ?? array),
  );
  const reference = randomNest(seed);
  const expected = runUntiled(reference.spec, reference.fn);
  for (const name of Object.keys(expected)) {
    if (world.rank > 0 && !spec.outputs[name].into) continue;
    const [got, wanted] = [here, expected].map((all) =>
      Object.values(mapResults({ [name]: all[name] }, numbersIn)).flatMap((result) =>
        result.indices ? [...result.values, ...result.indices] : result,
      ),
    );
    const at = wanted.findIndex((value, i) => !isClose(got[i], value));
    if (at >= 0 || got.length !== wanted.length)
      return `nest ${seed}: ${name}[${at}] is ${got[at]}, not ${wanted[at]}. ${source}`;
  }
  const short = report.least.findIndex((least, rank) => least > report.received[rank]);
  return short < 0
    ? report
    : `nest ${seed}: rank ${short} received less than the least: ${JSON.stringify(report)}`;
}

function numbersIn(array) {
  return [toArray(array)].flat(Infinity);
}

function isClose(found, value) {
  if (found === value || Object.is(found, value)) return true;
  return !Number.isInteger(value) && Math.abs(found - value) <= 2e-5 * (1 + Math.abs(value));
}
