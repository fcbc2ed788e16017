/** Parses an index such as `'[n],2*h+r-1,:'`. */
import { BoundedCache } from './cache.ts';
import { describe, NestError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';

/** No loop appears twice in `terms`. */
export interface ParsedAffine {
  readonly kind: 'affine';
  readonly terms: readonly { readonly name: string; readonly coefficient: number }[];
  readonly constant: number;
}

export interface ParsedLookup {
  readonly kind: 'key';
  readonly name: string;
}

/** One axis of an index, with loops and keys still known by name. */
type ParsedAxis = ParsedAffine | ParsedLookup | { readonly kind: 'row' };

const NAME = String.raw`[\p{ID_Start}_$][\p{ID_Continue}$]*`;
const LOOP_NAME = new RegExp(`^${NAME}$`, 'u');
const LOOKUP = new RegExp(String.raw`^\[(${NAME})\]$`, 'u');
const ADDEND = new RegExp(String.raw`^(?:(?<left>\d+)\*)?(?<name>${NAME})(?:\*(?<right>\d+))?$`, 'u');

const parsed = new BoundedCache<string, readonly ParsedAxis[]>(1024);

export function isLoopName(text: string): boolean {
  return LOOP_NAME.test(text);
}

export function parseIndex(index: unknown, owner: string): readonly ParsedAxis[] {
  if (typeof index !== 'string') {
    throw new NestError(
      'BAD_INDEX',
      `${owner} has ${describe(index)} as its index. Give a string such as 'i,j'.`,
    );
  }
  return parsed.get(index) ?? parsed.set(index, parseAxes(index, owner));
}

function parseAxes(index: string, owner: string): ParsedAxis[] {
  checkLimit(index.length, LIMITS.indexLength, 'characters in an index', 'Use shorter loop names.');
  const text = index.replace(/\s+/g, '');
  if (text === '') return [];
  return text.split(',').map((term, axis) => {
    const key = LOOKUP.exec(term)?.[1];
    if (key) return { kind: 'key', name: key };
    const result = term === ':' ? ({ kind: 'row' } as const) : parseAffine(term);
    if (result) return result;
    throw new NestError(
      'BAD_INDEX',
      `${owner} has ${describe(term)} for axis ${axis} of its index ${describe(index)}. ` +
        (/[[\]]/.test(term)
          ? "A lookup is a whole axis, with one input's name in the brackets: '[ids],d'."
          : "Write a loop name, a whole number, ':' or a sum such as '2*h+r-1'."),
    );
  });
}

/** The text has no spaces. */
export function parseAffine(text: string): ParsedAffine | undefined {
  const coefficients = new Map<string, number>();
  let constant = 0;
  for (const addend of text.split(/(?=[+-])/)) {
    const sign = addend.startsWith('-') ? -1 : 1;
    const magnitude = addend.replace(/^[+-]/, '');
    const { left = '1', name, right = '1' } = ADDEND.exec(magnitude)?.groups ?? {};
    if (name) coefficients.set(name, (coefficients.get(name) ?? 0) + sign * Number(left) * Number(right));
    else if (/^\d+$/.test(magnitude)) constant += sign * Number(magnitude);
    else return undefined;
  }
  if (![constant, ...coefficients.values()].every(Number.isSafeInteger)) return undefined;
  return {
    kind: 'affine',
    terms: Array.from(coefficients, ([name, coefficient]) => ({ name, coefficient })),
    constant,
  };
}
