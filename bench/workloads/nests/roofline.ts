/** The least time that a described nest could take, from this machine's measured ceilings. */
import { LINE, random, sizeOf } from '../../harness/arrays.ts';
import { check } from '../../harness/check.ts';
import type { Contender } from '../../harness/suite.ts';
import { fastestRounds, FULL } from '../../harness/timing.ts';
import { formatNumber } from '../../harness/verdicts.ts';
import { fmaPeak, streamSum } from '../../peers/ceilings.ts';
import {
  iterationsOf,
  outputShape,
  precisionOf,
  resultType,
  TYPES,
  viewOf,
  type Bounds,
  type Input,
  type Nest,
  type Reducer,
} from './description.ts';

/** A nest whose body's arithmetic is counted. */
export interface CountedNest extends Nest {
  /** Vector instructions in the body. A multiply-add is one. */
  readonly operations: number;
  /** The body ends in a product, which a sum takes for nothing. */
  readonly fuses?: boolean;
}

export const EXP_OPERATIONS = 10;

const REDUCER_OPERATIONS: Record<Reducer, number> = {
  none: 0,
  sum: 1,
  min: 1,
  max: 1,
  argmin: 2,
  logsumexp: EXP_OPERATIONS + 2,
  smallest: 1,
};

export function operationsOf(nest: CountedNest): number {
  const reducing = nest.fuses && nest.reducer === 'sum' ? 0 : REDUCER_OPERATIONS[nest.reducer];
  return iterationsOf(nest) * (nest.operations + reducing);
}

/** Axes join into one run of lines, innermost first, until a gap could hold a whole line. */
function linesOf(input: Input, bounds: Bounds): number {
  const { shape, stride } = viewOf(input, bounds);
  const width = TYPES[input.type].BYTES_PER_ELEMENT;
  const axes = shape.map((extent, axis) => ({ extent, step: Math.abs(stride[axis]) * width }));
  let [runs, span] = [1, width];
  for (const { extent, step } of axes.sort((p, q) => p.step - q.step)) {
    if (runs === 1 && step - span < LINE) span += (extent - 1) * step;
    else runs *= extent;
  }
  return runs * Math.ceil(span / LINE);
}

/** Of the cache lines that the inputs and the result touch, each counted once. */
export function bytesOf(nest: Nest): number {
  const width = TYPES[resultType(nest)].BYTES_PER_ELEMENT;
  const cell = nest.k === undefined ? width : nest.k * (width + Int32Array.BYTES_PER_ELEMENT);
  const lines = nest.inputs.reduce((total, input) => total + linesOf(input, nest.bounds), 0);
  return LINE * lines + cell * sizeOf(outputShape(nest));
}

const measured = new Map<string, number>();

async function secondsOf(key: string, make: () => Contender): Promise<number> {
  if (!measured.has(key)) {
    const ceiling = make();
    const [seconds] = await fastestRounds([ceiling], [await ceiling.time(1)], FULL);
    await check(ceiling, ceiling.oracle!);
    measured.set(key, seconds / (ceiling.share ?? 1));
  }
  return measured.get(key)!;
}

/** A call streams at least this much, so that starting its threads does not count. */
const STREAMED_BYTES = 2 ** 27;
const LEAST_WORKING_SET = 2 ** 16;

/** Bytes a second. Working sets are measured in steps of √2, once each. */
async function bandwidth(bytes: number, threads: number): Promise<number> {
  const size = 2 ** (Math.round(2 * Math.log2(Math.max(bytes, LEAST_WORKING_SET * threads))) / 2);
  const passes = Math.ceil(STREAMED_BYTES / size);
  const stream = (): Contender => streamSum(random([Math.round(size / 4)]).data, threads, passes);
  return (size * passes) / (await secondsOf(`${size} bytes on ${threads}`, stream));
}

const PEAK_OPERATIONS = 1e9;

/** Vector operations a second, counted by lanes. */
async function peak(nest: Nest, threads: number): Promise<number> {
  const dtype = precisionOf(nest);
  const loop = (): Contender => fmaPeak(2 * PEAK_OPERATIONS, dtype, threads);
  return PEAK_OPERATIONS / (await secondsOf(`${dtype} on ${threads}`, loop));
}

/** It runs nothing, and has no result: the ceilings are checked as they are measured. */
export async function roofline(nest: CountedNest, threads: number): Promise<Contender> {
  const bytes = bytesOf(nest);
  const computing = operationsOf(nest) / (await peak(nest, threads));
  const moving = bytes / (await bandwidth(bytes, threads));
  return {
    note: computing > moving ? 'compute' : `${formatNumber(bytes / 1e6)} MB`,
    time: (calls) => calls * Math.max(computing, moving),
    read: () => [0],
    oracle: { size: 1, expect: () => ({ value: 0, tolerance: 0 }) },
  };
}
