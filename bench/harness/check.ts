/** Checks sampled cells of a result against values computed in f64. */
import type { Contender } from './suite.ts';

export type Dtype = 'float32' | 'float64';

export interface Expectation {
  readonly value: number;
  readonly tolerance: number;
}

export interface Oracle {
  /** The cells in the whole result. */
  readonly size: number;
  expect(cell: number): Expectation;
}

const SAMPLES = 48;
/** Relative to the sum of the terms' magnitudes: room for any order of summation, but not for a lost term. */
export const ROUNDING: Readonly<Record<Dtype, number>> = { float32: 1e-5, float64: 1e-13 };

export function sumOf(terms: number, term: (position: number) => number, dtype: Dtype): Expectation {
  let value = 0;
  let magnitude = 0;
  for (let position = 0; position < terms; position++) {
    const next = term(position);
    value += next;
    magnitude += Math.abs(next);
  }
  return { value, tolerance: magnitude * ROUNDING[dtype] };
}

/** Both ends, where edge tiles go wrong, and golden-ratio steps, which fall in with no tile's period. */
export function sampleCells(size: number): number[] {
  if (size <= SAMPLES) return Array.from({ length: size }, (_, cell) => cell);
  const step = (Math.sqrt(5) - 1) / 2;
  const spread = Array.from({ length: SAMPLES - 1 }, (_, i) => Math.floor(((i * step) % 1) * size));
  return [...spread, size - 1];
}

/** Throws unless the contender's latest result is right. */
export async function check(contender: Contender, trialOracle: Oracle): Promise<void> {
  const oracle = contender.oracle ?? trialOracle;
  const cells = sampleCells(Math.round(oracle.size * (contender.share ?? 1)));
  if (cells.length === 0) throw new Error('The result has no cell to check.');
  const found = await contender.read(cells);
  cells.forEach((cell, i) => {
    const { value, tolerance } = oracle.expect(cell);
    if (found[i] === value || Math.abs(found[i] - value) <= tolerance) return;
    throw new Error(`Wrong result: cell ${cell} is ${found[i]}, and should be ${value}.`);
  });
}
