/** What a nest that runs in blocks brings into memory, beside the least that any schedule could. */
import type { Body } from '../body/graph.ts';
import type { FlatNest, Operand } from '../ir/flat-nest.ts';
import { normalise } from '../ir/normalise.ts';
import { storedTypeOf } from '../nest/dtype.ts';
import { product, range, sum } from '../nest/lists.ts';
import { boundsOf, type Nest } from '../nest/nest.ts';
import type { View } from '../nest/view.ts';
import type { MemorySchedule } from '../schedule/memory/schedule.ts';
import { wordBytes } from '../schedule/tiling-problem.ts';
import { NestBound, viewOf } from './bound.ts';
import { byName, type LevelPlan, lpPlan, type NestPlan } from './nest-plan.ts';

/**
 * The bytes of some arrays that any schedule of a box must move, if `memory` holds their blocks. A result counts once,
 * whether it is read or written. The other arrays are in memory besides, and cost nothing.
 */
export function leastMoved(
  nest: Nest,
  body: Body,
  extents: readonly number[],
  counts: (view: View) => boolean,
  memory: number,
): number {
  const flat = normalise(nest, body, [], { extents, outputs: range(nest.outputs.length) });
  const operands = flat.operands.flatMap((operand): Operand[] => {
    const view = viewOf(nest, operand);
    if (!view || !counts(view)) return [];
    return [{ ...operand, type: storedTypeOf(view.dtype) }];
  });
  if (operands.length === 0) return 0;
  return new NestBound(nest, { ...flat, operands }).words(memory / wordBytes(flat)) * wordBytes(flat);
}

/** Extends the plan of the first block, `inner`, to the whole nest. */
export function planInBlocks(
  nest: Nest,
  body: Body,
  schedules: readonly MemorySchedule[],
  memory: number,
  inner: NestPlan,
): NestPlan {
  const flat = normalise(nest, body);
  const bound = new NestBound(nest, flat);
  const blocks = sum(schedules.map(({ extents, block }) => product(extents) / product(block)));
  const levels = inner.levels.map((level) => ({
    ...level,
    traffic: Math.ceil(level.traffic * blocks),
    lowerBound: bound.words(Math.max(level.capacity, inner.levels[0].footprint)),
  }));
  const boundOf = (fused: string): number =>
    product(nest.loops.flatMap(({ name, bound }) => (fused.split('*').includes(name) ? bound : [])));
  const loops = Object.fromEntries(Object.keys(inner.loops).map((name) => [name, boundOf(name)]));
  return { ...inner, loops, levels: [...levels, memoryLevel(nest, body, flat, schedules, memory)] };
}

function memoryLevel(
  nest: Nest,
  body: Body,
  flat: FlatNest,
  schedules: readonly MemorySchedule[],
  memory: number,
): LevelPlan {
  const inWords = (bytes: number): number => bytes / wordBytes(flat);
  const named = { names: nest.loops.map(({ name, bound }) => (bound > 1 ? name : '')) };
  const [{ block, lp }] = schedules;
  return {
    name: 'memory',
    capacity: Math.floor(inWords(memory)),
    tile: byName(named, block),
    lp: lpPlan(named, lp, inWords(memory)),
    footprint: Math.ceil(inWords(Math.max(...schedules.map(({ footprint }) => footprint)))),
    traffic: Math.ceil(inWords(sum(schedules.map(({ traffic }) => traffic)))),
    lowerBound: inWords(leastMoved(nest, body, boundsOf(nest), ({ store }) => store !== undefined, memory)),
  };
}
