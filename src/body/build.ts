/** Constructors for the expression graph. A plain number stands for a constant. */
import type { Expr, LibraryFunction, Primitive, Signedness } from './graph.ts';

export type ExprLike = Expr | number;

export function constant(value: number): Expr {
  return { kind: 'constant', value };
}

export function toExpr(operand: ExprLike): Expr {
  return typeof operand === 'number' ? constant(operand) : operand;
}

export function bits(pattern: bigint): Expr {
  return { kind: 'bits', pattern };
}

export function argument(index: number): Expr {
  return { kind: 'argument', index };
}

export function tuple(parts: readonly Expr[]): Expr {
  return { kind: 'tuple', args: parts };
}

type Unary = (a: ExprLike) => Expr;
type Binary = (a: ExprLike, b: ExprLike) => Expr;
type Ternary = (a: ExprLike, b: ExprLike, c: ExprLike) => Expr;

function primitive(op: Primitive): (...args: ExprLike[]) => Expr {
  return (...args) => ({ kind: 'apply', op, args: args.map(toExpr) });
}

export const add: Binary = primitive('add');
export const sub: Binary = primitive('sub');
export const mul: Binary = primitive('mul');
export const div: Binary = primitive('div');
export const mulAdd: Ternary = primitive('mulAdd');
export const neg: Unary = primitive('neg');
export const abs: Unary = primitive('abs');
export const sqrt: Unary = primitive('sqrt');
export const floor: Unary = primitive('floor');
export const ceil: Unary = primitive('ceil');
export const trunc: Unary = primitive('trunc');
export const nearest: Unary = primitive('nearest');
export const fround: Unary = primitive('fround');
export const min: Binary = primitive('min');
export const max: Binary = primitive('max');
export const lesser: Binary = primitive('lesser');
export const greater: Binary = primitive('greater');
export const select: Ternary = primitive('select');
export const bitAnd: Binary = primitive('bitAnd');
export const bitOr: Binary = primitive('bitOr');
export const bitXor: Binary = primitive('bitXor');
export const bitAdd: Binary = primitive('bitAdd');
export const bitSub: Binary = primitive('bitSub');
export const toWord: Unary = primitive('toWord');
export const fromWord: Unary = primitive('fromWord');
export const wordAdd: Binary = primitive('wordAdd');
export const wordSub: Binary = primitive('wordSub');
export const wordMul: Binary = primitive('wordMul');
export const wordPopcount: Unary = primitive('wordPopcount');
export const wordShiftLeft: Binary = primitive('wordShiftLeft');
export const wordShiftRight: Binary = primitive('wordShiftRight');
export const wordShiftRightUnsigned: Binary = primitive('wordShiftRightUnsigned');
export const shortAdd: Binary = primitive('shortAdd');
export const shortSub: Binary = primitive('shortSub');
export const lt: Binary = primitive('lt');
export const le: Binary = primitive('le');
export const eq: Binary = primitive('eq');
export const ne: Binary = primitive('ne');
export const and: Binary = primitive('and');
export const or: Binary = primitive('or');
export const not: Unary = primitive('not');

export const gt: Binary = (a, b) => lt(b, a);
export const ge: Binary = (a, b) => le(b, a);
export const isNaN: Unary = (a) => ne(a, a);

export const TRUE: Expr = eq(0, 0);

export function shiftLeft(a: ExprLike, by: number): Expr {
  return { kind: 'shift', by, args: [toExpr(a)] };
}

export function shiftRight(a: ExprLike, by: number): Expr {
  return shiftLeft(a, -by);
}

/** Left when `by` is positive, and right when it is negative. */
export function shiftWords(a: Expr, by: number, word: Signedness): Expr {
  return { kind: 'shift', by, word, args: [a] };
}

/** The constant word of a number, as `value | 0` finds it. */
export function word(value: number): Expr {
  return bits(BigInt(value >>> 0));
}

/** `where ? name(...args) : otherwise`. Lanes outside `where` cost nothing, so it suits rare slow cases. */
export function library(
  name: LibraryFunction,
  args: ExprLike[],
  where: Expr = TRUE,
  otherwise: ExprLike = 0,
): Expr {
  return { kind: 'library', name, args: [where, otherwise, ...args].map(toExpr) };
}

/** `a + b`, as a multiply-add when either is a product. */
export function fusedAdd(a: Expr, b: Expr): Expr {
  if (b.kind === 'apply' && b.op === 'mul') return mulAdd(b.args[0], b.args[1], a);
  if (a.kind === 'apply' && a.op === 'mul') return mulAdd(a.args[0], a.args[1], b);
  return add(a, b);
}
