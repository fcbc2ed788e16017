/**
 * Packs a reduction several deep. In a sum of products of narrow integers, a lane takes 2 to 8 consecutive terms at once, as
 * the fields of its bits, and one instruction multiplies and adds them all. To the rest of the compiler the result is a nest
 * like any other, with a shorter loop whose elements are those words.
 *
 * A factor is a sum of integer arrays, constants and scalars, such as `x - zeroPoint`.
 */
import { bits, constant, shortAdd, shortSub } from '../body/build.ts';
import { type DotPrimitive, type Expr, nodesOf } from '../body/graph.ts';
import { type Range, rangesIn } from '../body/integers/ranges.ts';
import { LONGEST_CHAIN } from '../body/long-sums.ts';
import { inEveryPart, LANE_BITS, summingDots } from '../body/reducers/dots.ts';
import { bytesPerElement } from '../nest/dtype.ts';
import { cheapest } from '../nest/lists.ts';
import type { Nest } from '../nest/nest.ts';
import { coefficientOf, type FlatLoop, type FlatNest, isResident, keyLoopsOf } from './flat-nest.ts';
import { type InputNode, knownStride, type Operand, operandKey, usesLoop } from './flat-nest.ts';
import { isPlain } from './operands.ts';

/** What a scalar in a factor is taken to be: a byte, of either sign. */
export const ZERO_POINTS: Range = [-128, 255];

const [SHORT, UNSIGNED_BYTE, SIGNED_BYTE]: readonly Range[] = [
  [-(2 ** 15), 2 ** 15 - 1],
  [0, 255],
  [-128, 127],
];

/** Best first. Bytes have no room for arithmetic, so their factors are bare elements or constants. */
const DOTS: readonly { op: DotPrimitive; bits: number; factors: readonly [Range, Range] }[] = [
  { op: 'dotMixedBytes', bits: 8, factors: [UNSIGNED_BYTE, SIGNED_BYTE] },
  { op: 'dotSignedBytes', bits: 8, factors: [SIGNED_BYTE, SIGNED_BYTE] },
  { op: 'dotUnsignedBytes', bits: 8, factors: [UNSIGNED_BYTE, UNSIGNED_BYTE] },
  { op: 'dotShorts', bits: 16, factors: [SHORT, SHORT] },
];

/** The most steps that one register takes: a chain, and what the parts of an unrolled loop leave over. */
const MOST_STEPS = 5 * LONGEST_CHAIN;

export interface Deepened {
  readonly nest: FlatNest;
  /** The scalars that must be whole and within `ZERO_POINTS`, for it to be right. */
  readonly zeroPoints: readonly number[];
}

/** Undefined unless the nest is such a sum, and has a loop whose length is a whole number of words. */
export function deepen(given: Nest, nest: FlatNest, dots: readonly DotPrimitive[]): Deepened | undefined {
  const [output, ...others] = nest.outputs;
  const term = output?.contribution;
  if (!term || others.length > 0 || output.reducer.key !== 'sum' || isResident(output)) return undefined;
  const product = term.kind === 'apply' && term.op === 'mul' ? term.args : [term, constant(1)];
  if (!product.every(isFactor)) return undefined;
  const rangeOf = rangesIn(given, () => ZERO_POINTS);
  const inputs = nest.operands.filter(({ role, isKey }) => role === 'body' && !isKey);

  for (const { op, bits: width, factors: room } of DOTS.filter((dot) => dots.includes(dot.op))) {
    const fits = (factor: Expr, i: number): boolean =>
      isWithin(rangeOf(factor), room[i]) &&
      (width > 8 || factor.kind === 'input' || factor.kind === 'constant');
    const factors = [product, product.toReversed()].find((order) => order.every(fits));
    if (!factors || inputs.some(({ type }) => 8 * bytesPerElement(type) > width)) continue;
    const [a, b] = factors.map((factor) => Math.max(...(rangeOf(factor) as Range).map(Math.abs)));
    const parts = LANE_BITS[nest.precision] / width;
    const loop = loopToDeepen(nest, parts);
    if (loop === undefined || a * b * (32 / width) * MOST_STEPS >= 2 ** 31) continue;

    const zeroPoints = zeroPointsIn(factors);
    const inWords = (node: Expr): Expr => {
      if (node.kind === 'input') return node;
      if (node.kind !== 'apply') return inEveryPart(node, parts, nest.precision);
      const [first, second] = node.args;
      if (first.kind === 'input' && zeroPoints.has(first)) return first;
      return (node.op === 'add' ? shortAdd : shortSub)(inWords(first), inWords(second));
    };
    const words = new Map(factors.map((factor) => [factor, inWords(factor)]));
    const contribution: Expr = {
      kind: 'apply',
      op,
      args: [bits(0n), ...factors.map((f) => words.get(f) as Expr)],
    };
    const zeroPointOf = ({ key }: Operand): Expr | undefined =>
      [...zeroPoints].find(([read]) => operandKey('body', read) === key)?.[1];
    const shortened = (sizes: readonly number[]): number[] => sizes.with(loop, sizes[loop] / parts);
    return {
      nest: {
        ...nest,
        names: nest.names.with(loop, `${nest.names[loop]}/${parts}`),
        bounds: shortened(nest.bounds),
        cellBounds: shortened(nest.cellBounds),
        operands: nest.operands.map((operand) =>
          inputs.includes(operand)
            ? inParts(operand, loop, { parts, zeroPoint: zeroPointOf(operand) })
            : operand,
        ),
        outputs: [{ ...output, contribution, reducer: summingDots(output.reducer, nest.precision) }],
      },
      zeroPoints: [...nodesOf(factors)].flatMap((node) => (node.kind === 'scalar' ? node.index : [])),
    };
  }
  return undefined;
}

function isFactor(node: Expr): boolean {
  if (node.kind === 'apply') return (node.op === 'add' || node.op === 'sub') && node.args.every(isFactor);
  if (node.kind === 'input') return node.row.length === 0 && !node.asWord;
  return node.kind === 'constant' || node.kind === 'scalar';
}

export function isWithin(range: Range | undefined, [least, greatest]: Range): boolean {
  return range !== undefined && range[0] >= least && range[1] <= greatest;
}

/** For each element that is used only less a number, that number. It is then subtracted once, as the element is packed. */
function zeroPointsIn(factors: readonly Expr[]): Map<InputNode, Expr> {
  const nodes = [...nodesOf(factors)];
  const uses = [...factors, ...nodes.flatMap((node) => (node.kind === 'apply' ? node.args : []))];
  const zeroPoints = new Map<InputNode, Expr>();
  for (const node of nodes) {
    if (node.kind !== 'apply' || node.op !== 'sub') continue;
    const [element, number] = node.args;
    const isNumber = number.kind === 'constant' || number.kind === 'scalar';
    if (element.kind === 'input' && isNumber && uses.filter((use) => use === element).length === 1)
      zeroPoints.set(element, number);
  }
  return zeroPoints;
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
      nest.bounds[loop] % parts === 0 &&
      nest.operands.every((operand) => isSimple(operand, loop)) &&
      nest.conditions.every((condition) => coefficientOf(condition, loop) === 0),
  );
  return cheapest(
    loops,
    (loop) => -nest.operands.filter((operand) => knownStride(operand, loop) === 1).length,
  );
}

function inParts(operand: Operand, loop: FlatLoop, words: NonNullable<Operand['words']>): Operand {
  const axes = operand.axes.map((axis) =>
    coefficientOf(axis, loop) === 0
      ? axis
      : { ...axis, isInWords: true, size: axis.size / words.parts, stride: axis.stride * words.parts },
  );
  return { ...operand, axes, words };
}
