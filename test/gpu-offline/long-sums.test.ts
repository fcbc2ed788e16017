import { describe, expect, it } from 'vitest';
import { compileCallbacks } from '../../runtime/compile/callbacks/index.ts';
import { GPU_BACKENDS } from '../../runtime/backends/gpu/index.ts';
import { volume } from '../../src/nest/lists.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { scheduleStages } from '../../src/schedule/gpu/schedule.ts';

/** A sum's rounding error grows with the longest run of additions into one number: a pass's terms, or the passes. */
function longestRun(backend, cells, length, tile) {
  const spec = {
    inputs: { a: [new Float32Array(length), 'k'] },
    outputs: { c: { index: 'i' } },
    loops: { i: cells },
  };
  const nest = parseSpec(spec, 'f32');
  const { body } = compileCallbacks(nest, ({ a }) => a);
  const [stage] = scheduleStages(nest, body, { tile }, GPU_BACKENDS[backend].limits);
  const termsPerStep = Math.ceil(
    volume(stage.tile, stage.reduced) / volume(stage.invocations, stage.reduced),
  );
  const chunks = Math.ceil(volume(stage.nest.bounds, stage.reduced) / volume(stage.chunk, stage.reduced));
  return Math.max(termsPerStep * stage.stepsPerPass, stage.passes * chunks);
}

describe.each(['webgpu', 'gpu.js'])('%s', (backend) => {
  it.each([
    [1, 2 ** 24],
    [100, 2 ** 20],
    [2 ** 14, 2 ** 24],
    [2 ** 20, 2 ** 20],
  ])('blocks %i sums of %i terms with any tile', (cells, length) => {
    // Tiles that do not divide a pass evenly may leave it half full.
    for (const tile of [undefined, { k: length }, { k: 1 }, { i: 1, k: 1 }, false])
      expect(longestRun(backend, cells, length, tile), JSON.stringify(tile)).toBeLessThanOrEqual(2 * 1024);
  });
});
