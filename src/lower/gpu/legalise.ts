/** Rewrites graphs so that a shader compiler, which is free to regroup sums and to ignore NaN, computes them rightly. */
import { fround, isNaN, le, lt, or } from '../../body/build.ts';
import { argsOf, type Expr, nodesOf } from '../../body/graph.ts';
import { MATH_CALLS } from '../../body/math-calls.ts';
import { rewrite } from '../../body/substitute.ts';
import { SHADER_MATH } from './shader-math.ts';

/** For a language that can see the bits of a real, and so runs the CPU's formulas for `Math`. */
export function withBits(roots: readonly Expr[]): Expr[] {
  // A formula may rely on how a sum is rounded before it is added to, as in `(1 + x) - 1`.
  const addends = [...nodesOf(roots)].flatMap(expansionOf).flatMap(addendsOf);
  const innerSums = new Set(addends.filter((addend) => addendsOf(addend).length > 0));
  return rewrite(roots, (node, rebuild) =>
    innerSums.has(node) ? fround(rebuild(node)) : rebuild(withNaNTests(node)),
  );
}

/** Replaces each `Math` function whose formula needs bits. `x ** 2`, for one, does not. */
export function withoutBits(roots: readonly Expr[]): Expr[] {
  return rewrite(roots, (node, rebuild) => {
    const call = MATH_CALLS.get(node);
    const formula = call && expansionOf(node).some(usesBits) && SHADER_MATH[call.name];
    return rebuild(formula ? formula(...call.args) : node);
  });
}

/** `!(a < b)` would be taken for `b <= a`. */
function withNaNTests(node: Expr): Expr {
  const [negated] = node.kind === 'apply' && node.op === 'not' ? node.args : [];
  if (negated?.kind !== 'apply' || (negated.op !== 'lt' && negated.op !== 'le')) return node;
  const [a, b] = negated.args;
  return or((negated.op === 'lt' ? le : lt)(b, a), or(isNaN(a), isNaN(b)));
}

/** The nodes that a `Math` function adds to its arguments. There are none if the node is not a function's result. */
function expansionOf(node: Expr): Expr[] {
  const call = MATH_CALLS.get(node);
  const nodes = new Set(call ? [node] : []);
  for (const part of nodes) {
    for (const arg of argsOf(part)) if (!call?.args.includes(arg)) nodes.add(arg);
  }
  return [...nodes];
}

function addendsOf(node: Expr): readonly Expr[] {
  if (node.kind !== 'apply') return [];
  return node.op === 'mulAdd' ? node.args.slice(2) : node.op === 'add' || node.op === 'sub' ? node.args : [];
}

function usesBits(node: Expr): boolean {
  return (
    node.kind === 'bits' || node.kind === 'shift' || (node.kind === 'apply' && node.op.startsWith('bit'))
  );
}
