/** Makes a body of formulas: chooses the precision (exactness.ts), and writes the expression graph (emit.ts). */
import { product } from '../../nest/lists.ts';
import { holdsValues, type Nest, type Output, reducedLoops } from '../../nest/nest.ts';
import type { Body, Expr } from '../graph.ts';
import { Emitter } from './emit.ts';
import { elementMagnitude, type Extents, isExactInF32 } from './exactness.ts';
import type { Formula } from './formula.ts';

/** A number, or a tuple of them. */
export type Result = Formula | readonly Formula[];

export interface OutputFormulas {
  readonly contribution: Result;
  readonly finish?: Formula | undefined;
  readonly combine?: Result | undefined;
}

/** `boundOf` is asked only if the body depends on the answer. */
export function writeBody(
  nest: Nest,
  traced: readonly OutputFormulas[],
  boundOf: Extents['loop'],
): { body: Body; capturedReads: readonly number[] } {
  const isF32 =
    nest.precision === 'f32' && nest.outputs.every((output, i) => fitsF32(nest, output, traced[i], boundOf));
  const precision = isF32 ? 'f32' : 'f64';
  const emitter = new Emitter(precision, nest.scalars.length);
  const emitOptional = (result: Result | undefined): Expr | undefined => result && emitter.emit(result);
  const contributions = traced.map(({ contribution }) => emitter.emit(contribution));
  const finishes = traced.map(({ finish }) => emitOptional(finish));
  const combines = traced.map(({ combine }) => emitOptional(combine));
  const key = `${precision} ${emitter.nodes.listing([...contributions, ...finishes, ...combines])}`;
  return {
    body: { key, precision, contributions, finishes, combines },
    capturedReads: emitter.capturedReads,
  };
}

function fitsF32(
  nest: Nest,
  output: Output,
  { contribution, finish, combine }: OutputFormulas,
  boundOf: Extents['loop'],
): boolean {
  const extents: Extents = { loop: boundOf, element: (input) => elementMagnitude(nest, input) };
  const positions = (): number => product(reducedLoops(nest, output).map(boundOf));
  const isArg = !holdsValues(output.reduction);
  return (
    [contribution, combine ?? []].flat().every((formula) => isExactInF32(formula, extents)) &&
    (!finish || isExactInF32(finish, isArg ? { ...extents, argument: positions } : extents))
  );
}
