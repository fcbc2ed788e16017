/** A GPU's schedule by the user's names. */
import { product, sum, volume } from '../../nest/lists.ts';
import type { Nest } from '../../nest/nest.ts';
import { lowerBound } from '../../plan/bound.ts';
import { footprint } from '../../plan/model.ts';
import { byName, type LevelPlan, type NestPlan } from '../nest-plan.ts';
import { type Stage, stageTraffic } from './stage.ts';

/** The plan of one stage. `describeStages` covers them all. */
export function reportStage(given: Nest, stage: Stage): NestPlan {
  const { nest, kept, reduced, tile, registers, blocks } = stage;
  const registerTile = Object.entries(byName(nest, registers)).filter(([, size]) => size > 1);
  return {
    precision: 'f32',
    loops: byName(nest, nest.bounds),
    tile: byName(nest, tile),
    order: [...kept, ...reduced].map((loop) => nest.names[loop]),
    vectorLoop: undefined,
    lanes: 1,
    registerTile: Object.fromEntries(registerTile),
    levels: [sharedLevel(given, stage)],
    packed: [...new Set(blocks.map(({ source }) => given.inputs[source.operand.source].name))],
    threads: 1,
    split: {},
  };
}

function sharedLevel(given: Nest, { nest, problem: ofChunk, capacity, kept, tile }: Stage): LevelPlan {
  const problem = { ...ofChunk, bounds: nest.bounds };
  const isEmpty = given.loops.some(({ bound }) => bound === 0);
  return {
    name: 'shared',
    capacity,
    tile: byName(nest, tile),
    footprint: footprint(problem, tile),
    traffic: isEmpty ? 0 : stageTraffic(problem, kept, tile),
    lowerBound: isEmpty ? 0 : lowerBound(problem, capacity),
  };
}

export function describeStages(given: Nest, stages: readonly Stage[]): string[] {
  const resident = stages
    .flatMap(({ allocations }) => allocations.filter(({ buffer }) => buffer === 'resident'))
    .map(({ operand }) => given.inputs[operand.source].name);
  return [
    ...stages.flatMap((stage) => describeStage(given, stage)),
    ...(resident.length > 0 ? [`Kept on the device: ${[...new Set(resident)].join(', ')}.`] : []),
  ];
}

function describeStage(given: Nest, stage: Stage): string[] {
  const { nest, outputs, chunk, kept, tile, tiles, invocations, parts, passes, blocks, limits } = stage;
  const show = (box: readonly number[]): string =>
    Object.entries(byName(nest, box))
      .map(([name, size]) => `${name}=${size}`)
      .join(' ') || 'of one point';
  const bytes = 4 * sum(blocks.map(({ words }) => words));
  const threads = limits.hasWorkgroups
    ? `workgroups ${volume(tiles, kept) * parts}, invocations in each ${product(invocations)}, workgroup memory ${bytes} bytes`
    : `threads ${volume(chunk, kept) * parts}`;
  const names = outputs.map((output) => given.outputs[output].name).join(', ');
  const isCut = chunk.some((size, loop) => size < nest.bounds[loop]);
  return [
    `Kernel for ${names}: tile ${show(tile)}, ${threads}, passes ${passes}.`,
    ...(isCut ? [`The device takes the nest in chunks of ${show(chunk)}.`] : []),
  ];
}
