import { seededRandom } from './random.ts';
import { randomNest } from './random-nest.ts';

/**
 * A random nest, most of whose typed arrays have been through `store`, with blocks small enough to cut its loops.
 * `plain` puts the ordinary arrays back in a run's results.
 */
export function storedNest(seed, store, limits = {}) {
  const { spec, fn, options, source } = randomNest(seed, limits);
  const random = seededRandom(seed + 1);
  const originals = new Map();
  const perhapsStored = (array, use) => {
    if (Array.isArray(array.data) || !random.chance(0.8)) return array;
    const stored = store(array, use);
    originals.set(stored, array);
    return stored;
  };
  for (const entry of Object.values(spec.inputs))
    if (Array.isArray(entry)) entry[0] = perhapsStored(entry[0], 'input');
  for (const output of Object.values(spec.outputs)) {
    const { into } = output;
    if (into?.indices)
      output.into = {
        values: perhapsStored(into.values, 'into'),
        indices: perhapsStored(into.indices, 'into'),
      };
    else if (into) output.into = perhapsStored(into, 'into');
  }
  const loops = Object.keys(spec.loops).filter(() => random.chance(0.6));
  const blocks = random.pick([
    { memory: random.pick([1500, 2500, 6000]) },
    {
      block: Object.fromEntries(
        loops.map((loop) => [loop, Math.ceil(spec.loops[loop] / random.pick([2, 3, 5])) || 1]),
      ),
    },
  ]);
  const plain = (results) => mapResults(results, (array) => originals.get(array) ?? array);
  return { spec, fn, options: { ...options, ...blocks }, source, plain };
}

export function mapResults(results, change) {
  const changed = (result) =>
    result.indices ? { values: change(result.values), indices: change(result.indices) } : change(result);
  return Object.fromEntries(Object.entries(results).map(([name, result]) => [name, changed(result)]));
}
