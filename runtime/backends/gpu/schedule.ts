/**
 * How a stage runs. A workgroup owns one tile of the outputs and walks the tiles of the reduction, its steps. Where
 * there are too few cells to fill a device, the steps are dealt out among several workgroups, its parts.
 */
import { type Body, type Expr, nodesOf } from '../../../src/body/graph.ts';
import { cheapest, product, range, sum } from '../../../src/nest/lists.ts';
import type { Nest } from '../../../src/nest/nest.ts';
import { type ArrayModel, blockWords, footprint, type TilingProblem } from '../../../src/plan/model.ts';
import { searchTile } from '../../../src/plan/search.ts';
import { tileCounts } from '../../../src/plan/traffic.ts';
import type { RunOptions } from '../../compile/options.ts';
import { type Block, blockOf } from './block.ts';
import type { DeviceLimits } from './device.ts';
import { longestTrip } from './folds.ts';
import {
  groupModel,
  inputsRead,
  type Layout,
  layOut,
  operandModel,
  type OutputGroup,
  shrink,
  type Upload,
  volume,
} from './layout.ts';

export interface Schedule extends Layout {
  readonly nest: Nest;
  readonly body: Body;
  readonly limits: DeviceLimits;
  /** M, in words. */
  readonly capacity: number;
  readonly stages: readonly Stage[];
}

export interface Stage extends OutputGroup {
  /** The stage as the planner saw it, with a chunk's bounds. */
  readonly problem: TilingProblem;
  readonly tile: readonly number[];
  /** For each loop: a chunk's tiles, a workgroup's invocations, and the cells that each invocation holds. */
  readonly tiles: readonly number[];
  readonly invocations: readonly number[];
  readonly registers: readonly number[];
  /** The blocks in workgroup memory. */
  readonly staged: ReadonlyMap<Upload, Block>;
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
const PASSES_PER_SUM = 1024;
/** Mesa's software rasteriser ends a shader's loops, in silence, after 65535 trips in all. */
export const TRIPS_PER_PASS = 16384;
/** Two warps: a smaller workgroup leaves lanes idle. */
const FULL_WORKGROUP = 64;
/** Enough invocations to occupy a large device, and the least work that repays starting one. */
const FULL_DEVICE = 16384;
const TERMS_PER_PART = 64;
/** One invocation merges a cell's partial results. */
const MOST_PARTIALS = 4096;
/** A register tile of 4 × 4, less where that would spill or where the unrolled body would compile slowly. */
const MOST_REGISTERS = 16;
const ACCUMULATORS = 32;
const UNROLLED_NODES = 1024;
/** Sizes along an array's contiguous loop are whole 64-byte lines, and others fit a register tile. */
const LINE_WORDS = 16;
const REGISTER_SIDE = 4;

export function schedule(nest: Nest, body: Body, options: RunOptions, limits: DeviceLimits): Schedule {
  const { bufferWords, sharedWords, hasWorkgroups } = limits;
  const layout = layOut(nest, body, {
    bufferWords,
    mostIterations: limits.iterationsPerPass * PASSES_PER_SUM,
    sharesKernels: hasWorkgroups,
    resident: options.resident ?? [],
  });
  const capacity = Math.min(options.M ?? sharedWords, hasWorkgroups ? sharedWords : Infinity);
  const shared = { ...layout, nest, body, limits, capacity };
  return { ...shared, stages: layout.groups.map((group) => planStage({ ...shared, options }, group)) };
}

interface Context extends Omit<Schedule, 'stages'> {
  readonly options: RunOptions;
}

function planStage(context: Context, group: OutputGroup): Stage {
  const { body, chunk, capacity, options, limits } = context;
  const { kept, reduced, slots } = group;
  const roots = group.outputs.map((output) => body.contributions[output]);
  const read = inputsRead(roots);
  const uploads = context.uploads.filter(({ from, index }) => from === 'input' && read.includes(index));
  // A row that would crowd out the other blocks is read from device memory, and takes no part in the tiling.
  const tiled = uploads.filter(({ operand }) => product(operand.row) <= Math.max(capacity / 8, 1));
  const inputs = tiled.map(({ operand }) => operandModel(operand, chunk.length));
  const problem = { bounds: chunk, arrays: [...inputs, groupModel(group)] };

  const mostRegisters = registerBudget(roots, slots);
  const mostTerms = clamp(TRIPS_PER_PASS / longestTrip(roots), TERMS_PER_PASS);
  const mostCells = limits.hasWorkgroups ? limits.invocations * mostRegisters : Infinity;
  const planned = searchStageTile(problem, group, capacity, mostCells, mostTerms);
  const tile = shrink(shrink(withUserTile(context, planned), kept, mostCells), reduced, mostTerms);

  const cells = volume(chunk, kept);
  const mostPartials = clamp(limits.bufferWords / (cells * slots), MOST_PARTIALS);
  const registers = limits.hasWorkgroups
    ? registerTile(inputs, tile, kept, limits.invocations, mostRegisters)
    : tile.map(() => 1);
  const invocations = invocationsFor(tile, registers, kept);
  if (limits.hasWorkgroups && reduced.length > 0) {
    const longest = cheapest(reduced, (loop) => -tile[loop]);
    const spare = Math.min(FULL_WORKGROUP, limits.invocations) / product(invocations);
    invocations[longest] = clamp(spare, Math.min(tile[longest], mostPartials));
  }

  const tiles = tileCounts(problem, tile);
  const staged =
    limits.hasWorkgroups && options.tile !== false ? stageBlocks(tiled, tile, limits.sharedWords) : new Map();
  const shape = { ...group, problem, tile, tiles, invocations, registers, staged };
  return { ...shape, ...divideSteps(context, shape, mostPartials, mostTerms) };
}

/** The whole number from 1 to `most` that is nearest below `value`. */
function clamp(value: number, most: number): number {
  return Math.max(Math.min(Math.floor(value), most), 1);
}

function registerBudget(roots: readonly Expr[], slots: number): number {
  return clamp(Math.min(ACCUMULATORS / slots, UNROLLED_NODES / nodesOf(roots).size), MOST_REGISTERS);
}

function searchStageTile(
  problem: TilingProblem,
  { kept, reduced }: OutputGroup,
  capacity: number,
  mostCells: number,
  mostTerms: number,
): number[] {
  const words = (tile: readonly number[]): number =>
    Math.max(
      footprint(problem, tile),
      capacity * Math.max(volume(tile, kept) / mostCells, volume(tile, reduced) / mostTerms),
    );
  const contiguous = problem.arrays.flatMap(({ axes }) => axes.at(-1)?.map(({ loop }) => loop) ?? []);
  const granules = problem.bounds.map((bound, loop) =>
    Math.min(bound, contiguous.includes(loop) ? LINE_WORDS : kept.includes(loop) ? REGISTER_SIDE : 1),
  );
  return searchTile(problem, capacity, {
    words,
    granules: words(granules) <= capacity ? granules : undefined,
    cost: (tile) => stageTraffic(problem, kept, tile),
  });
}

/**
 * The words that workgroups bring in. Unlike a CPU's consecutive tiles they share nothing, so each loads its own
 * blocks: once if the reduction does not move them, and otherwise at every step.
 */
export function stageTraffic(
  problem: TilingProblem,
  kept: readonly number[],
  tile: readonly number[],
): number {
  const counts = tileCounts(problem, tile);
  const meanTile = problem.bounds.map((bound, loop) => bound / counts[loop]);
  const moves = ({ axes }: ArrayModel): boolean =>
    axes.flat().some(({ loop }) => !kept.includes(loop) && counts[loop] > 1);
  const loads = (array: ArrayModel): number => (moves(array) ? product(counts) : volume(counts, kept));
  return Math.round(sum(problem.arrays.map((array) => blockWords(array, meanTile) * loads(array))));
}

function withUserTile(
  { nest, chunk, options, limits }: Context,
  planned: readonly number[],
): readonly number[] {
  const { tile = {} } = options;
  // Workgroups need a tile to share out the cells, even when nothing is staged.
  if (tile === false) return limits.hasWorkgroups ? planned : chunk;
  const sizes = [...planned];
  for (const [key, size] of Object.entries(tile)) {
    // A key such as 'h*w' names loops that a CPU runs as one. The last takes its share first.
    let rest = size;
    for (const name of key.split('*').reverse()) {
      const loop = nest.loops.findIndex((each) => each.name === name);
      sizes[loop] = clamp(rest, chunk[loop]);
      rest /= sizes[loop];
    }
  }
  return sizes;
}

function invocationsFor(
  tile: readonly number[],
  registers: readonly number[],
  kept: readonly number[],
): number[] {
  return tile.map((size, loop) => (kept.includes(loop) ? Math.ceil(size / registers[loop]) : 1));
}

/** Grows the register tile where it saves the most loads, until the workgroup is small enough and growth stops paying. */
function registerTile(
  inputs: readonly ArrayModel[],
  tile: readonly number[],
  kept: readonly number[],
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
      product(next) <= mostRegisters && size(next) >= FULL_WORKGROUP && loads(next) < loads(registers);
    const choices = size(registers) > mostInvocations ? larger : larger.filter(pays);
    if (choices.length === 0) return registers;
    registers = cheapest(choices, loads);
  }
}

/** The planner's tile always fits. With a user's, the largest blocks may have to stay in device memory. */
function stageBlocks(
  uploads: readonly Upload[],
  tile: readonly number[],
  sharedWords: number,
): Map<Upload, Block> {
  const blocks = (skew: boolean): [Upload, Block][] =>
    uploads.map((upload) => {
      const axes = upload.block.dimensions.map(({ terms }) => terms);
      return [upload, blockOf(axes, [...tile, ...upload.operand.row], skew)];
    });
  // WebGPU rounds each workgroup variable up to 16 bytes.
  const fits = (entries: readonly [Upload, Block][]): boolean =>
    sum(entries.map(([, { words }]) => 4 * Math.ceil(words / 4))) <= sharedWords;
  const skewed = blocks(true);
  if (fits(skewed)) return new Map(skewed);
  const plain = blocks(false).sort(([, a], [, b]) => a.words - b.words);
  while (!fits(plain)) plain.pop();
  return new Map(plain);
}

type Division = Pick<Stage, 'parts' | 'partials' | 'passes' | 'stepsPerPass'>;

function divideSteps(
  { nest, bounds, chunk, limits }: Context,
  stage: Omit<Stage, keyof Division>,
  mostPartials: number,
  mostTerms: number,
): Division {
  const { kept, reduced, tile, tiles, invocations } = stage;
  const steps = volume(tiles, reduced);
  const lanes = volume(invocations, reduced);
  const termsPerStep = Math.ceil(volume(tile, reduced) / lanes);
  const wanted = Math.max(
    FULL_DEVICE / (volume(tiles, kept) * product(invocations)),
    Math.ceil(volume(bounds, reduced) / (lanes * mostTerms * PASSES_PER_SUM)),
  );
  const parts = clamp(Math.min(wanted, mostPartials / lanes, (steps * termsPerStep) / TERMS_PER_PART), steps);
  const terms = Math.min(mostTerms, limits.iterationsPerPass / (volume(chunk, kept) * parts));
  const stepsPerPart = Math.ceil(steps / parts);
  const stepsPerPass = clamp(terms / termsPerStep, stepsPerPart);
  const isEmpty = reduced.some((loop) => nest.loops[loop].bound === 0);
  return {
    parts,
    partials: parts * lanes,
    stepsPerPass,
    passes: isEmpty ? 0 : Math.ceil(stepsPerPart / stepsPerPass),
  };
}
