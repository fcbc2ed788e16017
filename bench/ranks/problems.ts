/** The nests that are measured, as data that a rank can be sent, and what their results should be. */
import type { NestShape } from '../../src/plan/index.ts';
import { type Oracle, sampleCells, sumOf } from '../harness/check.ts';

/** An i × k matrix times a k × j one. */
export interface Product {
  readonly kind: 'product';
  readonly i: number;
  readonly j: number;
  readonly k: number;
}

export type Problem = Product | { readonly kind: 'n-body'; readonly bodies: number };

export const SOFTENING_SQUARED = 1e-4;

export function product(i: number, j: number, k: number): Product {
  return { kind: 'product', i, j, k };
}

export function nBody(bodies: number): Problem {
  return { kind: 'n-body', bodies };
}

export function nameOf(problem: Problem): string {
  if (problem.kind === 'n-body') return `n-body ${problem.bodies}`;
  const { i, j, k } = problem;
  if (i === j && j === k) return `square ${i}`;
  const longest = Math.max(i, j, k);
  return `${longest === i ? 'tall' : longest === j ? 'wide' : 'inner-heavy'} ${i} × ${j} × ${k}`;
}

export type MatrixShape = readonly [rows: number, columns: number];

/** Every problem has two operands: the factors, or the positions and a column of masses. */
export function operandShapes(problem: Problem): MatrixShape[] {
  if (problem.kind === 'n-body') return [3, 1].map((columns) => [problem.bodies, columns]);
  return [
    [problem.i, problem.k],
    [problem.k, problem.j],
  ];
}

/** Between −1 and 1. It is a hash of its place, so each rank makes its own blocks. `pdgemm.c` has the same. */
export function element(operand: number, row: number, column: number): number {
  let bits = Math.imul(2 * row + operand + 1, 0x9e3779b1) ^ Math.imul(column + 1, 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 15), 0xc2b2ae35);
  return (bits ^ (bits >>> 13)) / 2 ** 31;
}

/** The planner counts one word for each position of an array, so each coordinate of a body is an array. */
export function plannerShape(problem: Problem): NestShape {
  if (problem.kind === 'product') {
    const { i, j, k } = problem;
    return { loops: { i, j, k }, arrays: { a: ['i', 'k'], b: ['k', 'j'], c: ['i', 'j'] }, outputs: ['c'] };
  }
  const [i, j] = [['i'], ['j']];
  return {
    loops: { i: problem.bodies, j: problem.bodies },
    arrays: { hereX: i, hereY: i, hereZ: i, thereX: j, thereY: j, thereZ: j, mass: j, x: i, y: i, z: i },
    outputs: ['x', 'y', 'z'],
  };
}

/** Plain loops in f64. The cells are those of the outputs in turn, each in row-major order. */
function oracleOf(problem: Problem): Oracle {
  if (problem.kind === 'product') {
    const { i, j, k } = problem;
    return {
      size: i * j,
      expect: (cell) =>
        sumOf(k, (at) => element(0, Math.floor(cell / j), at) * element(1, at, cell % j), 'float64'),
    };
  }
  const { bodies } = problem;
  const pull = (body: number, other: number, axis: number): number => {
    const offsets = [0, 1, 2].map((each) => element(0, other, each) - element(0, body, each));
    return (element(1, other, 0) * offsets[axis]) / (Math.hypot(...offsets) ** 2 + SOFTENING_SQUARED) ** 1.5;
  };
  return {
    size: 3 * bodies,
    expect: (cell) =>
      sumOf(bodies, (other) => pull(cell % bodies, other, Math.floor(cell / bodies)), 'float64'),
  };
}

export function checkedCells(problem: Problem): number[] {
  return sampleCells(oracleOf(problem).size);
}

/** Throws unless these are the values of the checked cells. */
export function checkSamples(problem: Problem, samples: readonly number[], owner: string): void {
  const oracle = oracleOf(problem);
  checkedCells(problem).forEach((cell, sample) => {
    const { value, tolerance } = oracle.expect(cell);
    if (typeof samples[sample] === 'number' && Math.abs(samples[sample] - value) <= tolerance) return;
    throw new Error(
      `Wrong result from ${owner} for ${nameOf(problem)}: cell ${cell} is ${samples[sample]}, and should be ${value}.`,
    );
  });
}
