/**
 * Packs a reduction several deep. In a sum of products of narrow integers, a lane takes 2 to 8 consecutive terms at once, as
 * the fields of its bits, and one instruction multiplies and adds them all. To the rest of the compiler the result is a nest
 * like any other, with a shorter loop whose elements are those words.
 *
 * A factor is a sum of integer arrays, constants and scalars, such as `x - zeroPoint`.
 */
import { bits, constant, shortAdd, shortSub } from '../body/build.ts';
import { argsOf, type DotPrimitive, type Expr, nodesOf, operandsOf } from '../body/graph.ts';
import { type Range, rangesIn } from '../body/integers/ranges.ts';
import { LONGEST_CHAIN } from '../body/long-sums.ts';
import { inEveryPart, LANE_BITS, summingDots } from '../body/reducers/dots.ts';
import { rewrite } from '../body/substitute.ts';
import { bytesPerElement } from '../nest/dtype.ts';
import { cheapest } from '../nest/lists.ts';
import type { Nest } from '../nest/nest.ts';
import { coefficientOf, type FlatLoop, type FlatNest, isResident, keyLoopsOf } from './flat-nest.ts';
import { knownStride, type Operand, operandKey, usesLoop } from './flat-nest.ts';
import { leavingOver, mayLeaveOver } from './leftover-terms.ts';
import { isPlain } from './operands.ts';

/** What a scalar in a factor is taken to be: a byte, of either sign. */
export const ZERO_POINTS: Range = [-128, 255];

const [SHORT, UNSIGNED_BYTE, SIGNED_BYTE]: readonly Range[] = [
  [-(2 ** 15), 2 ** 15 - 1],
  [0, 255],
  [-128, 127],
];

/** Best first. Bytes have no room for arithmetic, so their factors are bare elements or constants. */
const DOTS: readonly { op: DotPrimitive; width: number; room: readonly [Range, Range] }[] = [
  { op: 'dotMixedBytes', width: 8, room: [UNSIGNED_BYTE, SIGNED_BYTE] },
  { op: 'dotSignedBytes', width: 8, room: [SIGNED_BYTE, SIGNED_BYTE] },
  { op: 'dotUnsignedBytes', width: 8, room: [UNSIGNED_BYTE, UNSIGNED_BYTE] },
  { op: 'dotShorts', width: 16, room: [SHORT, SHORT] },
];

/** The most steps that one register takes: a chain, and what the parts of an unrolled loop leave over. */
const MOST_STEPS = 5 * LONGEST_CHAIN;

export interface Deepened {
  readonly nest: FlatNest;
  /** The scalars that must be whole and within `ZERO_POINTS`, for it to be right. */
  readonly zeroPoints: readonly number[];
}

/** Undefined unless the nest is such a sum, and one of `dots` suits it. */
export function deepen(given: Nest, nest: FlatNest, dots: readonly DotPrimitive[]): Deepened | undefined {
  const [output, ...others] = nest.outputs;
  const term = output?.contribution;
  if (!term || others.length > 0 || output.reducer.key !== 'sum' || isResident(output)) return undefined;
  const product = operandsOf(term, 'mul') ?? [term, constant(1)];
  if (!product.every(isFactor)) return undefined;
  const rangeOf = rangesIn(given, () => ZERO_POINTS);
  const widest = Math.max(...nest.operands.filter(isMultiplied).map(({ type }) => 8 * bytesPerElement(type)));

  for (const { op, width, room } of DOTS.filter((dot) => dots.includes(dot.op) && dot.width >= widest)) {
    const fits = (factor: Expr, i: number): boolean =>
      isWithin(rangeOf(factor), room[i]) &&
      (width > 8 || factor.kind === 'input' || factor.kind === 'constant');
    const factors = [product, product.toReversed()].find((order) => order.every(fits));
    if (!factors) continue;
    const [a, b] = factors.map((factor) => Math.max(...(rangeOf(factor) as Range).map(Math.abs)));
    const parts = LANE_BITS[nest.precision] / width;
    const loop = loopToDeepen(nest, parts);
    if (loop === undefined || a * b * (32 / width) * MOST_STEPS >= 2 ** 31) continue;
    return {
      nest: inWords(leavingOver(nest, loop, nest.bounds[loop] % parts), { op, factors, loop, parts }),
      zeroPoints: [...nodesOf(factors)].flatMap((node) => (node.kind === 'scalar' ? node.index : [])),
    };
  }
  return undefined;
}

/** Each lane takes `parts` steps of `loop`. */
interface Packing {
  readonly op: DotPrimitive;
  readonly factors: readonly Expr[];
  readonly loop: FlatLoop;
  readonly parts: number;
}

function inWords(nest: FlatNest, { op, factors, loop, parts }: Packing): FlatNest {
  const { precision, outputs } = nest;
  const zeroPoints = zeroPointsIn(factors);
  const words = rewrite(factors, (node, rebuild) => {
    if (node.kind === 'input') return node;
    if (node.kind !== 'apply') return inEveryPart(node, parts, precision);
    const [first, second] = argsOf(rebuild(node));
    if (first.kind === 'input' && zeroPoints.get(operandKey('body', first)) === node.args[1]) return first;
    return (node.op === 'add' ? shortAdd : shortSub)(first, second);
  });
  const inParts = (operand: Operand): Operand => ({
    ...operand,
    words: { parts, zeroPoint: zeroPoints.get(operand.key) },
    axes: operand.axes.map((axis) =>
      coefficientOf(axis, loop) === 0
        ? axis
        : { ...axis, isInWords: true, size: Math.floor(axis.size / parts), stride: axis.stride * parts },
    ),
  });
  const contribution: Expr = { kind: 'apply', op, args: [bits(0n), ...words] };
  const bound = nest.bounds[loop] / parts;
  return {
    ...nest,
    names: nest.names.with(loop, `${nest.names[loop]}/${parts}`),
    bounds: nest.bounds.with(loop, bound),
    cellBounds: nest.cellBounds.with(loop, bound),
    operands: nest.operands.map((operand) => (isMultiplied(operand) ? inParts(operand) : operand)),
    outputs: [{ ...outputs[0], contribution, reducer: summingDots(outputs[0].reducer, precision) }],
  };
}

function isMultiplied({ role, isKey }: Operand): boolean {
  return role === 'body' && !isKey;
}

function isFactor(node: Expr): boolean {
  if (node.kind === 'apply') return (node.op === 'add' || node.op === 'sub') && node.args.every(isFactor);
  if (node.kind === 'input') return node.row.length === 0 && !node.asWord;
  return node.kind === 'constant' || node.kind === 'scalar';
}

export function isWithin(range: Range | undefined, [least, greatest]: Range): boolean {
  return range !== undefined && range[0] >= least && range[1] <= greatest;
}

/** By the key of each operand that is used only less a number, that number. It is then subtracted once, as the element is packed. */
function zeroPointsIn(factors: readonly Expr[]): Map<string, Expr> {
  const nodes = [...nodesOf(factors)];
  const uses = [...factors, ...nodes.flatMap((node) => (node.kind === 'apply' ? node.args : []))];
  const zeroPoints = new Map<string, Expr>();
  for (const node of nodes) {
    if (node.kind !== 'apply' || node.op !== 'sub') continue;
    const [element, number] = node.args;
    const isNumber = number.kind === 'constant' || number.kind === 'scalar';
    if (element.kind === 'input' && isNumber && uses.filter((use) => use === element).length === 1)
      zeroPoints.set(operandKey('body', element), number);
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
      mayLeaveOver(nest, loop, nest.bounds[loop] % parts) &&
      nest.operands.every((operand) => isSimple(operand, loop)) &&
      nest.conditions.every((condition) => coefficientOf(condition, loop) === 0),
  );
  return cheapest(
    loops,
    (loop) => -nest.operands.filter((operand) => knownStride(operand, loop) === 1).length,
  );
}
