/** A GPU's schedule by the user's names. */
import { product, sum, volume } from '../nest/lists.ts';
import type { Nest } from '../nest/nest.ts';
import { flowCost } from '../plan/flow.ts';
import { heldTraffic } from '../plan/held.ts';
import { blockWords, footprint } from '../plan/model.ts';
import { type Stage, workgroupFlow } from '../schedule/gpu/stage.ts';
import { tilingProblem } from '../schedule/tiling-problem.ts';
import { NestBound } from './bound.ts';
import { byName, type LevelPlan, lpPlan, type NestPlan } from './nest-plan.ts';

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
    computed: [],
    threads: 1,
    split: {},
  };
}

function sharedLevel(given: Nest, stage: Stage): LevelPlan {
  const { nest, problem, capacity, lp, tile, limits } = stage;
  const isEmpty = given.loops.some(({ bound }) => bound === 0);
  const words = footprint(problem, tile);
  const bound = new NestBound(
    { ...given, outputs: stage.outputs.map((output) => given.outputs[output]) },
    nest,
  );
  return {
    name: 'shared',
    capacity,
    tile: byName(nest, tile),
    lp: lpPlan(nest, lp, capacity),
    footprint: words,
    traffic: isEmpty ? 0 : Math.ceil(limits.hasWorkgroups ? workgroupTraffic(stage) : cacheTraffic(stage)),
    // A workgroup does hold a tile that is larger than M, so the bound is for the memory that it uses.
    lowerBound: isEmpty ? 0 : bound.words(limits.hasWorkgroups ? Math.max(capacity, words) : capacity),
  };
}

/** Inputs with no block in workgroup memory are read by each invocation for itself. */
function workgroupTraffic({ nest, kept, tile, registers, blocks, partials, passes }: Stage): number {
  const { bounds, arrays } = tilingProblem(nest);
  const reads = nest.operands.map((operand, i) => {
    if (operand.role !== 'body')
      return blockWords(arrays[i], bounds) * (operand.role === 'result' ? partials * passes : 1);
    const isStaged = blocks.some(({ source }) => source.operand === operand);
    return flowCost([workgroupFlow(arrays[i], kept, bounds)], bounds, isStaged ? tile : registers);
  });
  return sum(reads);
}

/** Without workgroups, the threads of a tile share only what a cache of M words can hold for them. */
function cacheTraffic({ nest, chunk, kept, reduced, tile, registers, capacity }: Stage): number {
  const cells = tile.map((size, loop) => (kept.includes(loop) ? size : chunk[loop]));
  const loops = [
    { tile, order: reduced },
    { tile: registers, order: [...kept, ...reduced] },
  ];
  return heldTraffic(tilingProblem(nest), [chunk, cells], loops, capacity);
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
