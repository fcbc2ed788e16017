/** A nest as the planner sees it: bounds, and how much of each array a tile touches. Loops are numbered from 0. */
import type { Term } from '../nest/nest.ts';

export interface TilingProblem {
  /** Each 1 or more. */
  readonly bounds: readonly number[];
  readonly arrays: readonly ArrayModel[];
}

export interface ArrayModel {
  /** The loops that index each axis. The array is projective when every axis has one loop. */
  readonly axes: readonly (readonly Term[])[];
  /** Words of fast memory for each element: its width over a word's, times the length of any `:` row. */
  readonly words: number;
  readonly isOutput: boolean;
  /** Arrays with the same number may share elements. One with none shares nothing. */
  readonly storage?: number;
}

/** An array with one axis for each of some loops. */
export function arrayOver(loops: readonly number[], words = 1, isOutput = false): ArrayModel {
  return { axes: loops.map((loop) => [{ loop, coefficient: 1 }]), words, isOutput };
}

/** The positions along one axis that a tile touches: the block and its halo, or fewer where it has gaps. */
export function axisFootprint(terms: readonly Term[], tile: readonly number[]): number {
  let span = 1;
  let combinations = 1;
  for (const { loop, coefficient } of terms) {
    span += Math.abs(coefficient) * (tile[loop] - 1);
    combinations *= tile[loop];
  }
  return Math.min(span, combinations);
}

/** The words of one array's block. */
export function blockWords(array: ArrayModel, tile: readonly number[]): number {
  let words = array.words;
  for (const terms of array.axes) words *= axisFootprint(terms, tile);
  return words;
}

/** The words of all the blocks together. */
export function footprint({ arrays }: TilingProblem, tile: readonly number[]): number {
  let words = 0;
  for (const array of arrays) words += blockWords(array, tile);
  return words;
}
