/** Checks a spec's `where`. */
import { BoundedCache } from './cache.ts';
import { describe, NestError, refuseSpec } from './errors.ts';
import { type ParsedAffine, parseAffine } from './index-syntax.ts';
import { checkLimit, LIMITS } from './limits.ts';
import type { LoopTable } from './loop-table.ts';
import { type Affine, reachOf } from './nest.ts';

/** Each comparison, as the forms `sign × (left - right) - gap` that it makes 0 or more. */
const COMPARISONS: Readonly<Record<string, readonly (readonly [sign: number, gap: number])[]>> = {
  '<': [[-1, 1]],
  '<=': [[-1, 0]],
  '>': [[1, 1]],
  '>=': [[1, 0]],
  '==': [
    [1, 0],
    [-1, 0],
  ],
};

const EVERYWHERE: readonly Affine[] = [];
const parsed = new BoundedCache<string, readonly ParsedAffine[]>(256);

export function parseWhere(where: unknown, table: LoopTable): readonly Affine[] {
  if (where === undefined) return EVERYWHERE;
  const conditions: readonly unknown[] = Array.isArray(where) ? where : [where];
  const forms: Affine[] = [];
  for (const condition of conditions) {
    if (typeof condition !== 'string') {
      refuseSpec(
        `The spec's where has ${describe(condition)}. Give a string such as 'j <= i', or a list of them.`,
      );
    }
    for (const form of parsed.get(condition) ?? parsed.set(condition, parseCondition(condition)))
      forms.push(table.affine(form));
    checkLimit(forms.length, LIMITS.inequalities, 'inequalities in where', 'Test some in the callback.');
  }
  return forms;
}

export function checkWhereReach(where: readonly Affine[], bounds: readonly number[]): void {
  for (const form of where) {
    const [least, greatest] = reachOf(
      form,
      bounds.map((bound) => bound || 1),
    );
    const what = 'steps between the two sides of a comparison in where';
    checkLimit(
      Math.max(-least, greatest),
      LIMITS.paddedReach,
      what,
      'Use smaller numbers, or run the nest in parts.',
    );
  }
}

/** A chain such as `0 <= i - j < 8` compares each side with the next. */
function parseCondition(condition: string): ParsedAffine[] {
  checkLimit(condition.length, LIMITS.indexLength, 'characters in a condition', 'Use shorter loop names.');
  const refuse = (problem: string): never => {
    throw new NestError('BAD_INDEX', `The condition ${describe(condition)} in where ${problem}`);
  };
  if (/&&|,/.test(condition)) refuse("joins several. Give a list: where: ['j <= i', 'i < 8'].");
  // A negative number in a template, as in `j <= i + ${shift}`, leaves two signs together.
  const text = condition.replace(/\s+/g, '').replace(/\+-/g, '-').replace(/--/g, '+');
  const parts = text.replace(/===/g, '==').split(/([<>=!]+)/);
  if (parts.length === 1) refuse("compares nothing. Write one such as 'j <= i'.");

  const sideAt = (part: number): ParsedAffine =>
    parseAffine(parts[part]) ??
    refuse(
      `has ${describe(parts[part])} as a side. Write a loop name, a whole number or a sum such as '2*i+1'.`,
    );
  const forms: ParsedAffine[] = [];
  for (let part = 1; part < parts.length; part += 2) {
    const comparison =
      COMPARISONS[parts[part]] ?? refuse(`has ${describe(parts[part])}. Use <, <=, >, >= or ==.`);
    for (const [sign, gap] of comparison)
      forms.push(difference(sideAt(part - 1), sideAt(part + 1), sign, gap));
  }
  return forms;
}

function difference(left: ParsedAffine, right: ParsedAffine, sign: number, gap: number): ParsedAffine {
  const coefficients = new Map(left.terms.map(({ name, coefficient }) => [name, coefficient]));
  for (const { name, coefficient } of right.terms)
    coefficients.set(name, (coefficients.get(name) ?? 0) - coefficient);
  return {
    kind: 'affine',
    terms: Array.from(coefficients, ([name, coefficient]) => ({ name, coefficient: sign * coefficient })),
    // Adding 0 turns -0 into 0.
    constant: sign * (left.constant - right.constant) - gap + 0,
  };
}
