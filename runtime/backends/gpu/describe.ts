/** A schedule in the terms of the public interface. */
import { product, range, sum } from '../../../src/nest/lists.ts';
import { lowerBound } from '../../../src/plan/bound.ts';
import { footprint } from '../../../src/plan/model.ts';
import type { LevelPlan, NestPlan } from '../../../src/schedule/cpu/report.ts';
import { type Kernels, PHASES } from './device.ts';
import { volume } from './layout.ts';
import { type Schedule, type Stage, stageTraffic } from './schedule.ts';

/** The plan of the first stage. `describeStages` covers them all. */
export function describePlan(schedule: Schedule): NestPlan {
  const { nest, stages } = schedule;
  const [stage] = stages;
  const { kept, reduced, tile, registers, staged } = stage;
  const isShown = (loop: number): boolean => nest.loops[loop].bound !== 1;
  return {
    precision: 'f32',
    loops: byName(
      schedule,
      nest.loops.map(({ bound }) => bound),
    ),
    tile: byName(schedule, tile),
    order: [...kept, ...reduced].filter(isShown).map((loop) => nest.loops[loop].name),
    vectorLoop: undefined,
    lanes: 1,
    registerTile: byName(schedule, registers, (loop) => registers[loop] > 1),
    levels: [describeLevel(schedule, stage)],
    packed: [...staged.keys()].map(({ index }) => nest.inputs[index].name),
    threads: 1,
    split: {},
  };
}

function describeLevel(schedule: Schedule, { problem: ofChunk, kept, tile }: Stage): LevelPlan {
  const { bounds, capacity, nest } = schedule;
  const problem = { ...ofChunk, bounds };
  const isEmpty = nest.loops.some(({ bound }) => bound === 0);
  return {
    name: 'shared',
    capacity,
    tile: byName(schedule, tile),
    footprint: footprint(problem, tile),
    traffic: isEmpty ? 0 : stageTraffic(problem, kept, tile),
    lowerBound: isEmpty ? 0 : lowerBound(problem, capacity),
  };
}

export function describeStages(schedule: Schedule): string[] {
  const { nest, bounds, chunk, uploads, stages, limits } = schedule;
  const lines = stages.map((stage) => {
    const { outputs, kept, tile, tiles, invocations, parts, passes, staged } = stage;
    const bytes = 4 * sum([...staged.values()].map(({ words }) => words));
    const threads = limits.hasWorkgroups
      ? `workgroups ${volume(tiles, kept) * parts}, invocations in each ${product(invocations)}, workgroup memory ${bytes} bytes`
      : `threads ${volume(chunk, kept) * parts}`;
    const names = outputs.map((output) => nest.outputs[output].name).join(', ');
    return `Kernel for ${names}: tile ${showBox(schedule, tile)}, ${threads}, passes ${passes}.`;
  });
  if (chunk.some((size, loop) => size < bounds[loop]))
    lines.push(`The device takes the nest in chunks of ${showBox(schedule, chunk)}.`);
  const resident = uploads
    .filter(({ bank }) => bank === 'resident')
    .map(({ index }) => nest.inputs[index].name);
  if (resident.length > 0) lines.push(`Kept on the device: ${resident.join(', ')}.`);
  return lines;
}

export function joinSources(kernels: readonly Kernels[]): string {
  return kernels
    .flatMap((sources, stage) => PHASES.map((phase) => `// Stage ${stage}: ${phase}\n${sources[phase]}\n`))
    .join('\n');
}

/** Leaves out the loops of length 1. */
function byName(
  { nest: { loops } }: Schedule,
  values: readonly number[],
  isShown = (loop: number): boolean => loops[loop].bound !== 1,
): Record<string, number> {
  return Object.fromEntries(
    range(loops.length)
      .filter(isShown)
      .map((loop) => [loops[loop].name, values[loop]]),
  );
}

function showBox(schedule: Schedule, box: readonly number[]): string {
  return (
    Object.entries(byName(schedule, box))
      .map(([name, size]) => `${name}=${size}`)
      .join(' ') || 'of one point'
  );
}
