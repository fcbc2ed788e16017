/**
 * How a stage runs. A workgroup owns one tile of the outputs and walks the tiles of the reduction, its steps. Where
 * there are too few cells to fill a device, the steps are dealt out among several workgroups, its parts.
 */
import { longestTrip } from '../../body/folds.ts';
import { nodesOf } from '../../body/graph.ts';
import type { FlatLoop, FlatNest } from '../../ir/flat-nest.ts';
import { cheapest, product, range, sum, tileCounts, volume } from '../../nest/lists.ts';
import { type Flow, toll } from '../../plan/flow.ts';
import { type ArrayModel, arrayOver, blockWords, footprint, type TilingProblem } from '../../plan/model.ts';
import { loopsOf } from '../../plan/supports.ts';
import { type ChosenTile, chooseTile, type Limit, volumeLimit } from '../../plan/tile.ts';
import { tilingProblem } from '../tiling-problem.ts';
import { COSTS } from './costs.ts';
import { type DeviceLayout, type DeviceLimits, stateWords } from './device-layout.ts';
import { fitBlocks, type WorkgroupBlock } from './workgroup-block.ts';

export interface StageOptions {
  readonly M?: number;
  readonly tile?: Readonly<Record<string, number>> | false;
}

interface UntiledStage extends DeviceLayout {
  readonly nest: FlatNest;
  /** Which of the user's outputs are the nest's. */
  readonly outputs: readonly number[];
  readonly limits: DeviceLimits;
}

export interface Stage extends UntiledStage {
  /** The outputs' loops, from the slowest in memory to the fastest, and the other loops. */
  readonly kept: readonly FlatLoop[];
  readonly reduced: readonly FlatLoop[];
  /** M, in words. */
  readonly capacity: number;
  /** The stage as the planner saw it, with a chunk's bounds. */
  readonly problem: TilingProblem;
  readonly lp: ChosenTile['lp'];
  readonly tile: readonly number[];
  /** For each loop: a chunk's tiles, a workgroup's invocations, and the cells that each invocation holds. */
  readonly tiles: readonly number[];
  readonly invocations: readonly number[];
  readonly registers: readonly number[];
  readonly blocks: readonly WorkgroupBlock[];
  readonly parts: number;
  /** How many partial results each cell has: its parts, times the invocations along the reduction. */
  readonly partials: number;
  /** A pass starts its sums afresh and then adds them to the partial results, which keeps long sums accurate. */
  readonly passes: number;
  readonly stepsPerPass: number;
}

/** The most terms that an invocation adds up in one pass. */
const TERMS_PER_PASS = 1024;
/** Passes add to a partial result one after another, so a long sum is divided to keep them near this many. */
export const PASSES_PER_SUM = 1024;
/** Mesa's software rasteriser ends a shader's loops, in silence, after 65535 trips in all. */
export const TRIPS_PER_PASS = 16384;

export function planStage(given: UntiledStage, options: StageOptions): Stage {
  const { nest, chunk, allocations, limits } = given;
  const { hasWorkgroups, sharedWords } = limits;
  const { reduced } = nest;
  const result = nest.operands.find(({ role }) => role === 'result');
  const kept = result?.axes.flatMap(({ terms }) => terms.map(({ loop }) => loop)) ?? [];
  const capacity = Math.min(options.M ?? sharedWords, hasWorkgroups ? sharedWords : Infinity);
  const words = stateWords(nest);

  // A row that would crowd out the other blocks is read from device memory, and takes no part in the tiling.
  const { arrays } = tilingProblem(nest);
  const tiled = range(arrays.length).filter(
    (i) => nest.operands[i].role === 'body' && arrays[i].words <= Math.max(capacity / 8, 1),
  );
  const inputs = tiled.map((i) => arrays[i]);
  const problem = { bounds: chunk, arrays: [...inputs, arrayOver(kept, words, true)] };

  const roots = nest.outputs.flatMap(({ contribution }) => contribution ?? []);
  const affordable = Math.min(COSTS.stateWords / words, COSTS.unrolledNodes / nodesOf(roots).size);
  const mostRegisters = clamp(affordable, COSTS.registerSide ** 2);
  const mostTerms = clamp(TRIPS_PER_PASS / longestTrip(roots), TERMS_PER_PASS);
  const mostCells = hasWorkgroups ? limits.invocations * mostRegisters : Infinity;
  const asked = userSides(given, options);
  const capacities = [
    { arrays: problem.arrays, capacity },
    volumeLimit(kept, Math.min(mostCells, volume(chunk, kept))),
    volumeLimit(reduced, mostTerms),
  ];
  const { tile: planned, lp } = chooseStageTile(problem, kept, capacities);
  const tile = shrink(
    shrink(
      planned.map((size, loop) => asked[loop] ?? size),
      kept,
      mostCells,
    ),
    reduced,
    mostTerms,
  );

  const mostPartials = clamp(limits.bufferWords / (volume(chunk, kept) * words), COSTS.mostPartials);
  const registers = hasWorkgroups
    ? registerTile(inputs, tile, kept, limits.invocations, mostRegisters)
    : tile.map(() => 1);
  const invocations = invocationsFor(tile, registers, kept);
  if (hasWorkgroups && reduced.length > 0) {
    const longest = cheapest(reduced, (loop) => -tile[loop]);
    const spare = Math.min(COSTS.fullWorkgroup, limits.invocations) / product(invocations);
    invocations[longest] = clamp(spare, Math.min(tile[longest], mostPartials));
  }

  const staged = hasWorkgroups && options.tile !== false ? tiled.map((i) => allocations[i]) : [];
  const blocks = fitBlocks(staged, tile, sharedWords);
  const tiles = tileCounts(chunk, tile);
  const stage = {
    ...given,
    kept,
    reduced,
    capacity,
    problem,
    lp,
    tile,
    tiles,
    invocations,
    registers,
    blocks,
  };
  return { ...stage, ...divideSteps(stage, mostPartials, mostTerms) };
}

/** The whole number from 1 to `most` that is nearest below `value`. */
function clamp(value: number, most: number): number {
  return Math.max(Math.min(Math.floor(value), most), 1);
}

/** Halves the longest of `loops` until their volume is at most `most`. */
function shrink(box: readonly number[], loops: readonly FlatLoop[], most: number): number[] {
  const smaller = [...box];
  while (volume(smaller, loops) > most) {
    const longest = cheapest(loops, (loop) => -smaller[loop]);
    smaller[longest] = Math.ceil(smaller[longest] / 2);
  }
  return smaller;
}

function chooseStageTile(
  problem: TilingProblem,
  kept: readonly FlatLoop[],
  limits: readonly Limit[],
): ChosenTile {
  const { bounds, arrays } = problem;
  const contiguous = arrays.flatMap(({ axes }) => axes.at(-1)?.map(({ loop }) => loop) ?? []);
  const lines = bounds.map((bound, loop) =>
    Math.min(
      bound,
      contiguous.includes(loop) ? COSTS.lineWords : kept.includes(loop) ? COSTS.registerSide : 1,
    ),
  );
  const linesFit = limits.every(({ arrays, capacity }) => footprint({ bounds, arrays }, lines) <= capacity);
  const flows = [...arrays.map((array) => workgroupFlow(array, kept, bounds)), toll(range(bounds.length), 1)];
  return chooseTile({ bounds, granules: linesFit ? lines : bounds.map(() => 1), limits, flows });
}

/**
 * Unlike a CPU's consecutive tiles, workgroups share nothing. Each loads its own block: once if the reduction does not
 * move it, and otherwise at every step.
 */
export function workgroupFlow(array: ArrayModel, kept: readonly FlatLoop[], bounds: readonly number[]): Flow {
  const stays = loopsOf(array).every((loop) => kept.includes(loop));
  return { array, along: stays ? kept : range(bounds.length), perWord: 1 };
}

/** The sides that the `tile` option fixes. */
function userSides(
  { nest, chunk, limits }: UntiledStage,
  { tile = {} }: StageOptions,
): readonly (number | undefined)[] {
  // Workgroups need a tile to share out the cells, even when nothing is staged.
  if (tile === false) return limits.hasWorkgroups ? [] : chunk;
  const sizes: number[] = [];
  for (const [key, size] of Object.entries(tile)) {
    // Where the loops of a key such as 'h*w' do not run as one, the last takes its share first.
    const members = key.split('*');
    const isWithin = (loop: FlatLoop): boolean =>
      nest.names[loop].split('*').every((name) => members.includes(name));
    const place = (loop: FlatLoop): number => members.indexOf(nest.names[loop].split('*')[0]);
    let rest = size;
    for (const loop of range(chunk.length)
      .filter(isWithin)
      .sort((a, b) => place(b) - place(a))) {
      sizes[loop] = clamp(rest, chunk[loop]);
      rest /= sizes[loop];
    }
  }
  return sizes;
}

function invocationsFor(
  tile: readonly number[],
  registers: readonly number[],
  kept: readonly FlatLoop[],
): number[] {
  return tile.map((size, loop) => (kept.includes(loop) ? Math.ceil(size / registers[loop]) : 1));
}

/** Grows the register tile where it saves the most loads, until the workgroup is small enough and growth stops paying. */
function registerTile(
  inputs: readonly ArrayModel[],
  tile: readonly number[],
  kept: readonly FlatLoop[],
  mostInvocations: number,
  mostRegisters: number,
): number[] {
  const size = (registers: readonly number[]): number => product(invocationsFor(tile, registers, kept));
  const loads = (registers: readonly number[]): number =>
    size(registers) * sum(inputs.map((array) => blockWords(array, registers)));
  let registers = tile.map(() => 1);
  for (;;) {
    const invocations = invocationsFor(tile, registers, kept);
    const larger = range(tile.length)
      .filter((loop) => invocations[loop] > 1)
      .map((loop) => registers.with(loop, Math.ceil(tile[loop] / (invocations[loop] - 1))));
    const pays = (next: readonly number[]): boolean =>
      product(next) <= mostRegisters && size(next) >= COSTS.fullWorkgroup && loads(next) < loads(registers);
    const choices = size(registers) > mostInvocations ? larger : larger.filter(pays);
    if (choices.length === 0) return registers;
    registers = cheapest(choices, loads);
  }
}

type Division = Pick<Stage, 'parts' | 'partials' | 'passes' | 'stepsPerPass'>;

function divideSteps(stage: Omit<Stage, keyof Division>, mostPartials: number, mostTerms: number): Division {
  const { nest, chunk, limits, kept, reduced, tile, tiles, invocations } = stage;
  const steps = volume(tiles, reduced);
  const sharers = volume(invocations, reduced);
  const termsPerStep = Math.ceil(volume(tile, reduced) / sharers);
  const wanted = Math.max(
    COSTS.fullDevice / (volume(tiles, kept) * product(invocations)),
    Math.ceil(volume(nest.bounds, reduced) / (sharers * mostTerms * PASSES_PER_SUM)),
  );
  const parts = clamp(
    Math.min(wanted, mostPartials / sharers, (steps * termsPerStep) / COSTS.termsPerPart),
    steps,
  );
  const terms = Math.min(mostTerms, limits.iterationsPerPass / (volume(chunk, kept) * parts));
  const stepsPerPart = Math.ceil(steps / parts);
  const stepsPerPass = clamp(terms / termsPerStep, stepsPerPart);
  return { parts, partials: parts * sharers, stepsPerPass, passes: Math.ceil(stepsPerPart / stepsPerPass) };
}
