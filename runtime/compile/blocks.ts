/** Compiles a nest that runs a block at a time: schedules each stage in memory, and compiles the first block. */
import type { Body } from '../../src/body/graph.ts';
import { volume } from '../../src/nest/lists.ts';
import type { Nest } from '../../src/nest/nest.ts';
import { withResults } from '../../src/schedule/memory/passes.ts';
import { scheduleInMemory } from '../../src/schedule/memory/schedule.ts';
import { Shares } from '../../src/schedule/memory/shares.ts';
import { stagesOf } from '../../src/schedule/memory/stage.ts';
import { memoryBytes } from '../host/engine.ts';
import type { Task } from '../host/task.ts';
import { BlockedExecutable, firstPass } from '../run/blocks/executable.ts';
import { BlockKernels, type CompileBlock } from '../run/blocks/kernels.ts';
import type { Executable } from '../run/executable.ts';
import type { CompileOptions } from './options.ts';

export function defaultMemory(): number {
  return Math.floor(memoryBytes() / 4);
}

export function* compileInBlocks(
  given: Nest,
  body: Body,
  options: CompileOptions,
  compile: CompileBlock,
): Task<Executable> {
  const { memory = defaultMemory(), block = {}, rank } = options;
  const nest = withResults(given);
  const { parts, extents } = new Shares(nest, rank?.parts ?? nest.loops.map(() => 1));
  const sides = nest.loops.map(({ name }) => (Object.hasOwn(block, name) ? block[name] : undefined));
  const schedules = stagesOf(nest, body).map((stage) =>
    scheduleInMemory({ nest, body, stage, extents, sharers: volume(parts, stage.reduced), memory, sides }),
  );
  const kernels = new BlockKernels(compile);
  // A nest with no cells has no stage, and a kernel that does nothing.
  const first =
    schedules.length === 0
      ? yield* compile({ nest, body, outputs: [], extents })
      : yield* kernels.obtain(
          firstPass(nest, body, schedules[0]),
          schedules[0].block.map((side, loop) => Math.min(side, extents[loop])),
        );
  return new BlockedExecutable({ body, kernels, schedules, memory }, first);
}
