/**
 * Packs a reduction several deep. In a sum of products of narrow integers, a lane takes 2 to 8 consecutive terms at once, as
 * the fields of its bits, and one instruction multiplies and adds them all. To the rest of the compiler the result is a nest
 * like any other, with a shorter loop whose elements are those words.
 */
import type { DotPrimitive } from '../body/graph.ts';
import { summingDots } from '../body/reducers/dots.ts';
import { cheapest } from '../nest/lists.ts';
import type { Nest } from '../nest/nest.ts';
import { type DotTerm, dotTermsOf } from './dot-terms.ts';
import { coefficientOf, type FlatLoop, type FlatNest, isResident, keyLoopsOf } from './flat-nest.ts';
import { knownStride, type Operand, usesLoop } from './flat-nest.ts';
import { leavingOver, mayLeaveOver } from './leftover-terms.ts';
import { isPlain } from './operands.ts';

export interface Deepened extends Pick<DotTerm, 'presumed'> {
  readonly nest: FlatNest;
}

/** Undefined unless the nest is such a sum, and one of `dots` suits it. */
export function deepen(given: Nest, nest: FlatNest, dots: readonly DotPrimitive[]): Deepened | undefined {
  const [output, ...others] = nest.outputs;
  if (!output?.contribution || others.length > 0 || output.reducer.key !== 'sum' || isResident(output))
    return undefined;
  if (!nest.operands.filter(isMultiplied).every(({ type }) => /int(8|16)/.test(type))) return undefined;
  for (const term of dotTermsOf(given, output.contribution, nest.precision, dots)) {
    const loop = loopToDeepen(nest, term.parts);
    if (loop === undefined) continue;
    const shortened = leavingOver(nest, loop, nest.bounds[loop] % term.parts);
    const depth = { loop, parts: term.parts, length: nest.bounds[loop] };
    return { nest: { ...inWords(shortened, loop, term), depth }, presumed: term.presumed };
  }
  return undefined;
}

function inWords(nest: FlatNest, loop: FlatLoop, { parts, graph, zeroPoints }: DotTerm): FlatNest {
  const [output] = nest.outputs;
  const inParts = (operand: Operand): Operand => ({
    ...operand,
    words: { parts, zeroPoint: zeroPoints.get(operand.key) },
    axes: operand.axes.map((axis) =>
      coefficientOf(axis, loop) === 0
        ? axis
        : { ...axis, isInWords: true, size: Math.floor(axis.size / parts), stride: axis.stride * parts },
    ),
  });
  const bound = nest.bounds[loop] / parts;
  return {
    ...nest,
    bounds: nest.bounds.with(loop, bound),
    cellBounds: nest.cellBounds.with(loop, bound),
    operands: nest.operands.map((operand) => (isMultiplied(operand) ? inParts(operand) : operand)),
    outputs: [
      { ...output, contribution: graph, reducer: summingDots(output.reducer, graph, nest.precision) },
    ],
  };
}

function isMultiplied({ role, isKey }: Operand): boolean {
  return role === 'body' && !isKey;
}

/** A reduced loop that moves nothing but whole axes. It is best if most operands have adjacent elements along it. */
function loopToDeepen(nest: FlatNest, parts: number): FlatLoop | undefined {
  const isSimple = (operand: Operand, loop: FlatLoop): boolean => {
    const axes = operand.axes.filter((axis) => coefficientOf(axis, loop) !== 0);
    const isOwnAxis = axes.length === 1 && isPlain(axes[0]) && !keyLoopsOf(operand).includes(loop);
    return !usesLoop(operand, loop) || (isOwnAxis && !operand.isKey);
  };
  const loops = nest.reduced.filter(
    (loop) =>
      mayLeaveOver(nest, loop, nest.bounds[loop] % parts) &&
      nest.operands.every((operand) => isSimple(operand, loop)) &&
      nest.conditions.every((condition) => coefficientOf(condition, loop) === 0),
  );
  return cheapest(
    loops,
    (loop) => -nest.operands.filter((operand) => knownStride(operand, loop) === 1).length,
  );
}
