/** Finds the dot-product instruction that suits a product of narrow integers, and writes the product in words. */
import { bits, constant, shortAdd, shortSub, wordSub } from '../body/build.ts';
import { argsOf, type DotPrimitive, type Expr, nodesOf, operandsOf } from '../body/graph.ts';
import { type Range, rangesIn } from '../body/integers/ranges.ts';
import { LONGEST_CHAIN } from '../body/long-sums.ts';
import { inEveryPart, LANE_BITS } from '../body/reducers/dots.ts';
import { rewrite } from '../body/substitute.ts';
import type { Precision } from '../nest/dtype.ts';
import type { Nest } from '../nest/nest.ts';
import { operandKey } from './flat-nest.ts';

export interface DotTerm {
  /** How many terms a lane takes at once. */
  readonly parts: number;
  /** Their sum in each word: a dot product onto 0, or the difference of two. */
  readonly graph: Expr;
  /** By an operand's key, a number to take from its elements as they are read. */
  readonly zeroPoints: ReadonlyMap<string, Expr>;
  /** It is right only if these scalars are whole, and within their ranges. */
  readonly presumed: ReadonlyMap<number, Range>;
}

const UNSIGNED: Range = [0, 255];
const SIGNED: Range = [-128, 127];
const EITHER: Range = [-128, 255];
const SHORT: Range = [-(2 ** 15), 2 ** 15 - 1];

const BYTE_DOTS: readonly (readonly [DotPrimitive, Range, Range])[] = [
  ['dotMixedBytes', UNSIGNED, SIGNED],
  ['dotSignedBytes', SIGNED, SIGNED],
  ['dotUnsignedBytes', UNSIGNED, UNSIGNED],
];

/** The most steps that one register takes: a chain, and what the parts of an unrolled loop leave over. No bytes can overflow it. */
const MOST_STEPS = 5 * LONGEST_CHAIN;

/** The ways to compute a term with some of `dots`, best first. A factor is a sum of elements, constants and scalars. */
export function dotTermsOf(
  nest: Nest,
  term: Expr,
  precision: Precision,
  dots: readonly DotPrimitive[],
): DotTerm[] {
  const factors = operandsOf(term, 'mul') ?? [term, constant(1)];
  if (!factors.every(isFactor)) return [];
  const ofBytes = BYTE_DOTS.filter(([op]) => dots.includes(op)).flatMap(([op, ...rooms]) =>
    [factors, factors.toReversed()].flatMap((order) => inBytes(nest, order, precision, op, rooms) ?? []),
  );
  return [...ofBytes, ...((dots.includes('dotShorts') && inShorts(nest, factors, precision)) || [])];
}

function isFactor(node: Expr): boolean {
  if (node.kind === 'apply') return (node.op === 'add' || node.op === 'sub') && node.args.every(isFactor);
  if (node.kind === 'input') return node.row.length === 0 && !node.asWord;
  return node.kind === 'constant' || node.kind === 'scalar';
}

/** Bytes have no room for arithmetic, so one difference is multiplied out: `(x - zero) * w` is `x * w - zero * w`. */
function inBytes(
  nest: Nest,
  factors: readonly Expr[],
  precision: Precision,
  op: DotPrimitive,
  rooms: readonly Range[],
): DotTerm | undefined {
  const sides = factors.map((factor) => operandsOf(factor, 'sub') ?? [factor]);
  const presumed = new Map<number, Range>();
  const rangeOf = rangesIn(nest);
  const fits = (byte: Expr, room: Range): boolean => {
    if (byte.kind !== 'scalar') return byte.kind !== 'apply' && isWithin(rangeOf(byte), room);
    return !presumed.has(byte.index) && Boolean(presumed.set(byte.index, room));
  };
  const isTooLong = sides.flat().length > (nest.where.length > 0 ? 2 : 3);
  if (isTooLong || !sides.every((side, i) => side.every((byte) => fits(byte, rooms[i])))) return undefined;

  const parts = LANE_BITS[precision] / 8;
  const [a, b] = sides.map((side) => side.map((byte) => wordOf(byte, parts, precision)));
  const [whole, excess] = a.flatMap((first) => b.map((second) => dot(op, [first, second])));
  return { parts, graph: excess ? wordSub(whole, excess) : whole, zeroPoints: new Map(), presumed };
}

function inShorts(nest: Nest, factors: readonly Expr[], precision: Precision): DotTerm[] {
  const rangeOf = rangesIn(nest, () => EITHER);
  const nodes = [...nodesOf(factors)];
  const elements = nodes.filter(({ kind }) => kind === 'input');
  if (![...factors, ...elements].every((node) => isWithin(rangeOf(node), SHORT))) return [];
  const [a, b] = factors.map((factor) => Math.max(...(rangeOf(factor) as Range).map(Math.abs)));
  if (2 * a * b * MOST_STEPS >= 2 ** 31) return [];

  const parts = LANE_BITS[precision] / 16;
  const uses = [...factors, ...nodes.flatMap(argsOf)];
  const zeroPoints = new Map<string, Expr>();
  const words = rewrite(factors, (node, rebuild) => {
    if (node.kind !== 'apply') return wordOf(node, parts, precision);
    // An element that is used only less a number has it subtracted once, as it is packed.
    const [element, number] = node.args;
    const isNumber = number.kind === 'constant' || number.kind === 'scalar';
    if (
      node.op === 'sub' &&
      isNumber &&
      element.kind === 'input' &&
      uses.indexOf(element) === uses.lastIndexOf(element)
    ) {
      zeroPoints.set(operandKey('body', element), number);
      return element;
    }
    const [first, second] = argsOf(rebuild(node));
    return (node.op === 'add' ? shortAdd : shortSub)(first, second);
  });
  const presumed = new Map(nodes.flatMap((node) => (node.kind === 'scalar' ? [[node.index, EITHER]] : [])));
  return [{ parts, graph: dot('dotShorts', words), zeroPoints, presumed }];
}

/** An array is read in words. */
function wordOf(leaf: Expr, parts: number, precision: Precision): Expr {
  return leaf.kind === 'input' ? leaf : inEveryPart(leaf, parts, precision);
}

function dot(op: DotPrimitive, words: readonly Expr[]): Expr {
  return { kind: 'apply', op, args: [bits(0n), ...words] };
}

export function isWithin(range: Range | undefined, [least, greatest]: Range): boolean {
  return range !== undefined && range[0] >= least && range[1] <= greatest;
}
