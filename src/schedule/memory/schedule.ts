/**
 * Chooses the blocks in which a stage brings its stored arrays into memory, which is one more level for the LP.
 *
 * Either a block has whole reductions and one input stays while the others stream past it, or the states of some cells
 * stay while their reduction streams. Those cells are then finished a slab at a time, so that the results need almost
 * no room beside the states.
 */
import type { Body } from '../../body/graph.ts';
import type { Reducer } from '../../body/reducers/table.ts';
import { NestError } from '../../nest/errors.ts';
import { cheapest, tileCounts, volume } from '../../nest/lists.ts';
import { type Nest, supportOf } from '../../nest/nest.ts';
import { type ChosenTile, chooseTile } from '../../plan/tile.ts';
import { type Access, accessOf, resultAccesses } from './blocks.ts';
import { withPaddingStored } from './padded.ts';
import { type Held, PassModel } from './pass-model.ts';
import type { Stage } from './stage.ts';
import { type Cut, reducerForCut, wordArray } from './states.ts';

/** Slabs get this share of the memory, up to a size at which they already move at full speed. */
const SLABS = { share: 1 / 64, most: 2 ** 23 };
/** Smaller blocks let more of the reading overlap computing, so down to this size they are worth a little traffic. */
const MODEST = { bytes: 2 ** 24, extraCost: 1.02 };

export interface MemoryRequest {
  readonly nest: Nest;
  readonly body: Body;
  readonly stage: Stage;
  /** Of the box that is to run: the whole nest, or a rank's share. */
  readonly extents: readonly number[];
  /** How many ranks have a part of each reduction. */
  readonly sharers: number;
  readonly memory: number;
  /** The user's sides, by loop. */
  readonly sides: readonly (number | undefined)[];
}

export interface PassSchedule {
  /** Of the largest box that it covers at once. */
  readonly extents: readonly number[];
  readonly block: readonly number[];
  /** The loops over blocks, outermost first. */
  readonly order: readonly number[];
  /** The inputs that it reads, and those of them that have one buffer and not two. */
  readonly inputs: readonly number[];
  readonly staying: readonly number[];
}

/** Each output's reducer, and the pass that finishes a block's cells. */
export interface CutSchedule {
  readonly reducers: readonly Reducer[];
  readonly slabs: PassSchedule;
}

export interface MemorySchedule extends PassSchedule {
  readonly stage: Stage;
  readonly lp: readonly number[] | undefined;
  /** Present if the reductions are cut. */
  readonly cut?: CutSchedule;
  /** In bytes. */
  readonly footprint: number;
  readonly traffic: number;
  readonly cost: number;
}

export function scheduleInMemory(given: MemoryRequest): MemorySchedule {
  const request = {
    ...given,
    nest: withPaddingStored(given.nest),
    extents: given.extents.map((extent) => extent || 1),
  };
  const { memory } = request;
  let best = bestWithin(request, memory);
  if (best.footprint > memory) {
    const cause = request.sides.some(Boolean)
      ? 'The blocks of option block need'
      : 'The smallest blocks of this nest need';
    throw new NestError(
      'LIMIT_EXCEEDED',
      `${cause} ${best.footprint} bytes, but memory is ${memory}. Give more memory.`,
    );
  }
  const mostCost = best.cost * MODEST.extraCost;
  for (let capacity = best.footprint / 2; capacity >= MODEST.bytes; capacity /= 2) {
    const smaller = bestWithin(request, capacity);
    if (smaller.footprint > capacity || smaller.cost > mostCost) break;
    best = smaller;
  }
  return best;
}

/** If none fits, the smallest. */
function bestWithin(request: MemoryRequest, capacity: number): MemorySchedule {
  const { stage, extents, sides, sharers } = request;
  const mustCut = sharers > 1 || stage.reduced.some((loop) => (sides[loop] ?? Infinity) < extents[loop]);
  const schedules = mustCut
    ? []
    : ordersFor(request).map((order) => withWholeReductions(request, order, capacity));
  if (mustCut || (volume(extents, stage.reduced) > 1 && stage.readByBody.length > 0))
    schedules.push(withCutReductions(request, capacity));
  const fitting = schedules.filter(({ footprint }) => footprint <= capacity);
  return fitting.length > 0
    ? cheapest(fitting, ({ cost }) => cost)
    : cheapest(schedules, ({ footprint }) => footprint);
}

/** The parallel loops in the result's order, and with those innermost under which a stored input can stay. */
function ordersFor({ nest, stage }: MemoryRequest): { outer: number[]; inner: number[] }[] {
  const stored = stage.readByBody
    .map((input) => accessOf(nest.inputs[input]))
    .filter(({ view }) => view.store);
  const inners = stored.map((input) => stage.parallel.filter((loop) => !supportOf(input).includes(loop)));
  const distinct = new Map([[], ...inners].map((inner) => [`${inner}`, inner]));
  return [...distinct.values()].map((inner) => ({
    outer: stage.parallel.filter((loop) => !inner.includes(loop)),
    inner,
  }));
}

function withWholeReductions(
  request: MemoryRequest,
  { outer, inner }: Record<'outer' | 'inner', number[]>,
  capacity: number,
): MemorySchedule {
  const { nest, stage, extents } = request;
  const inputs = [...new Set([...stage.readByBody, ...stage.readByFinish])];
  const staying = inner.length > 0 ? usingNone(nest, inputs, inner) : [];
  const order = [...outer, ...inner];
  const model = new PassModel([...inputsOf(nest, inputs, staying), ...resultsOf(request)], extents, order);
  const sides = request.sides.map((side, loop) => (stage.reduced.includes(loop) ? extents[loop] : side));
  const { tile: block, lp, cost } = choose(model, extents, sides, capacity);
  return {
    stage,
    extents,
    block,
    order,
    inputs,
    staying,
    lp,
    footprint: model.footprint(block),
    traffic: model.traffic(block),
    cost,
  };
}

/** A reducer with more words leaves less room and so makes more parts, which may call for a more careful one again. */
function withCutReductions(
  request: MemoryRequest,
  capacity: number,
  cut: Cut = { parts: 1, terms: 1 },
): MemorySchedule {
  const { nest, body, stage, extents, sides, sharers } = request;
  const reducersFor = (given: Cut): Reducer[] =>
    stage.outputs.map((output) => reducerForCut(nest, body, output, given));
  const reducers = reducersFor(cut);
  const wordsOf = (parts: number): Access[] =>
    stage.outputs.flatMap((output, i) => reducers[i].init.map(() => wordArray(nest, body, output, parts)));

  const arriving =
    sharers > 1 ? wordsOf(sharers).map((words) => ({ ...words, buffers: 2, travels: true })) : [];
  const finishing = [...inputsOf(nest, stage.readByFinish, []), ...resultsOf(request), ...arriving];
  const slabModel = (cells: readonly number[]): PassModel => new PassModel(finishing, cells, stage.parallel);
  const ones = extents.map(() => 1);
  const leastSlab = slabModel(extents).footprint(ones);
  const slabRoom = leastSlab && Math.max(Math.min(capacity * SLABS.share, SLABS.most), leastSlab);

  const order = [...stage.parallel, ...stage.reduced];
  const staying = usingNone(nest, stage.readByBody, stage.reduced);
  const states = wordsOf(1).map((words) => ({ ...words, buffers: 1, travels: false }));
  const model = new PassModel([...inputsOf(nest, stage.readByBody, staying), ...states], extents, order);
  const { tile: block, lp, cost } = choose(model, extents, sides, capacity - slabRoom);

  const found = {
    parts: Math.max(cut.parts, sharers * volume(tileCounts(extents, block), stage.reduced)),
    terms: Math.max(cut.terms, volume(block, stage.reduced)),
  };
  if (reducersFor(found).some(({ key }, i) => key !== reducers[i].key))
    return withCutReductions(request, capacity, found);

  const cells = block.map((side, loop) => (stage.parallel.includes(loop) ? side : 1));
  const slab = choose(slabModel(cells), cells, [], slabRoom);
  const cellBlocks = volume(extents, stage.parallel) / volume(cells, stage.parallel);
  return {
    stage,
    extents,
    block,
    order,
    inputs: stage.readByBody,
    staying,
    lp,
    cut: {
      reducers,
      slabs: {
        extents: cells,
        block: slab.tile,
        order: stage.parallel,
        inputs: stage.readByFinish,
        staying: [],
      },
    },
    footprint: model.footprint(block) + slabModel(cells).footprint(slab.tile),
    traffic: model.traffic(block) + cellBlocks * slabModel(cells).traffic(slab.tile),
    cost: cost + cellBlocks * slab.cost,
  };
}

function choose(
  model: PassModel,
  bounds: readonly number[],
  sides: MemoryRequest['sides'],
  capacity: number,
): ChosenTile {
  const granules = bounds.map((_, loop) => sides[loop] ?? 1);
  return chooseTile({
    bounds,
    granules,
    largest: sides,
    limits: model.limits(capacity),
    flows: model.flows(),
  });
}

function usingNone(nest: Nest, inputs: readonly number[], loops: readonly number[]): number[] {
  return inputs.filter(
    (input) => !supportOf(accessOf(nest.inputs[input])).some((loop) => loops.includes(loop)),
  );
}

function inputsOf(nest: Nest, inputs: readonly number[], staying: readonly number[]): Held[] {
  return inputs.map((input) => held(accessOf(nest.inputs[input]), staying.includes(input) ? 1 : 2));
}

function resultsOf({ nest, stage }: MemoryRequest): Held[] {
  return stage.outputs.flatMap((output) => resultAccesses(nest, output)).map((access) => held(access, 2));
}

function held({ view, subscripts }: Access, buffers: number): Held {
  return { view, subscripts, buffers: view.store ? buffers : 0, travels: view.store !== undefined };
}
