/** What a nest that runs in blocks brings into memory, beside the least that any schedule could. */
import type { Body } from '../body/graph.ts';
import type { FlatNest, Operand } from '../ir/flat-nest.ts';
import { normalise } from '../ir/normalise.ts';
import { storedTypeOf } from '../nest/dtype.ts';
import { product, range, sameList, sum } from '../nest/lists.ts';
import { boundsOf, type Nest, viewsOf } from '../nest/nest.ts';
import { shareInside } from '../nest/region.ts';
import type { View } from '../nest/view.ts';
import type { MemorySchedule } from '../schedule/memory/schedule.ts';
import { wordBytes } from '../schedule/tiling-problem.ts';
import { NestBound, viewOf } from './bound.ts';
import { byName, type LevelPlan, lpPlan, type NestPlan } from './nest-plan.ts';

/** The bytes of some arrays that every schedule of a box must move. Other arrays are in memory besides, and cost nothing. */
export class StoredBound {
  readonly #nest: Nest;
  readonly #flat: FlatNest;
  readonly #share: number;

  constructor(nest: Nest, body: Body, extents: readonly number[]) {
    this.#nest = nest;
    this.#flat = normalise(nest, body, [], { extents, outputs: range(nest.outputs.length) });
    const { conditions, bounds } = this.#flat;
    // A smaller box may lie anywhere in the nest, even wholly outside `where`.
    const isPlaced = conditions.length === 0 || sameList(extents, boundsOf(nest));
    this.#share = isPlaced ? shareInside(conditions, bounds) : 0;
  }

  /** If each element that is touched moves once. */
  once(arrays: readonly View[]): number {
    return this.#bytes(arrays, (bound) => bound.compulsory);
  }

  /** If their blocks must fit in `memory`. A result counts for its first use, whether that is a read or a write. */
  within(memory: number, arrays: readonly View[]): number {
    return this.#bytes(arrays, (bound) => bound.words(memory / wordBytes(this.#flat)));
  }

  #bytes(arrays: readonly View[], words: (bound: NestBound) => number): number {
    const operands = this.#flat.operands.flatMap((operand): Operand[] => {
      const view = viewOf(this.#nest, operand);
      return view && arrays.includes(view) ? [{ ...operand, type: storedTypeOf(view.dtype) }] : [];
    });
    if (operands.length === 0) return 0;
    return words(new NestBound(this.#nest, { ...this.#flat, operands }, this.#share)) * wordBytes(this.#flat);
  }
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
  const stored = viewsOf(nest).filter(({ store }) => store);
  return {
    name: 'memory',
    capacity: Math.floor(inWords(memory)),
    tile: byName(named, block),
    lp: lpPlan(named, lp, inWords(memory)),
    footprint: Math.ceil(inWords(Math.max(...schedules.map(({ footprint }) => footprint)))),
    traffic: Math.ceil(inWords(sum(schedules.map(({ traffic }) => traffic)))),
    lowerBound: inWords(new StoredBound(nest, body, boundsOf(nest)).within(memory, stored)),
  };
}
