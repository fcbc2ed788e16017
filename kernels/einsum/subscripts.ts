/** Reads numpy's notation, and matches it with the operands' shapes. */
import { NestError } from '../../runtime/index.ts';
import { show } from '../options.ts';

const ELLIPSIS = '...';

/** A label for each axis of each operand and of the result. An ellipsis has become `_0`, `_1` and so on. */
export interface Contraction {
  readonly operands: readonly (readonly string[])[];
  readonly result: readonly string[];
  /** Each label's length, after broadcasting. */
  readonly lengths: ReadonlyMap<string, number>;
}

export function parseContraction(subscripts: string, shapes: readonly (readonly number[])[]): Contraction {
  const [left, right, extra] = subscripts.split('->', 3) as (string | undefined)[];
  if (extra !== undefined)
    refuseSyntax(subscripts, "have '->' more than once. Write it once, or leave it out.");
  const terms = (left as string).split(',').map((term, i) => tokensOf(term, `operand ${i}`, subscripts));
  if (terms.length !== shapes.length) {
    refuseSyntax(
      subscripts,
      `describe ${count(terms.length, 'operand')}, but einsum was given ${shapes.length}. Write one term for each.`,
    );
  }

  const spans = terms.map((tokens, i) => ellipsisSpan(tokens, shapes[i], i));
  const broadcast = Array.from({ length: Math.max(...spans) }, (_, axis) => `_${axis}`);
  const operands = terms.map((tokens, i) => expand(tokens, broadcast.slice(broadcast.length - spans[i])));
  const result = right === undefined ? implicitResult(terms) : tokensOf(right, 'the result', subscripts);
  checkResult(result, terms.flat(), broadcast.length, subscripts);
  return { operands, result: expand(result, broadcast), lengths: lengthsOf(operands, shapes) };
}

/** Letters, and at most one ellipsis. */
function tokensOf(term: string, place: string, subscripts: string): string[] {
  const tokens = term.match(/\.\.\.|[^ ]/gu) ?? ([] as string[]);
  const stray = tokens.find((token) => token !== ELLIPSIS && !/^[a-zA-Z]$/.test(token));
  if (stray === '.') {
    refuseSyntax(subscripts, `have a '.' in ${place} that is not part of an ellipsis. Write '...'.`);
  }
  if (stray !== undefined) {
    refuseSyntax(
      subscripts,
      `have ${show(stray)} in ${place}. Label axes with the letters a to z and A to Z.`,
    );
  }
  if (tokens.indexOf(ELLIPSIS) !== tokens.lastIndexOf(ELLIPSIS)) {
    refuseSyntax(subscripts, `have more than one ellipsis in ${place}. Label the other axes with letters.`);
  }
  return tokens;
}

/** How many of an operand's axes have no letter. */
function ellipsisSpan(tokens: readonly string[], shape: readonly number[], operand: number): number {
  const open = tokens.includes(ELLIPSIS);
  const letters = tokens.length - Number(open);
  if (open ? letters <= shape.length : letters === shape.length) return shape.length - letters;
  const advice =
    letters > shape.length ? 'Give at most one for each axis.' : "Label every axis, or add '...'.";
  throw new NestError(
    'SHAPE_MISMATCH',
    `Operand ${operand} has shape ${show(shape)}, but its term ${show(tokens.join(''))} has ` +
      `${count(letters, 'label')}. ${advice}`,
  );
}

function expand(tokens: readonly string[], broadcast: readonly string[]): string[] {
  return tokens.flatMap((token) => (token === ELLIPSIS ? broadcast : token));
}

/** The broadcast axes, then the letters that appear once, capitals first. */
function implicitResult(terms: readonly (readonly string[])[]): string[] {
  const letters = terms.flat().filter((token) => token !== ELLIPSIS);
  const single = letters.filter((letter) => letters.indexOf(letter) === letters.lastIndexOf(letter));
  return [ELLIPSIS, ...single.sort()];
}

function checkResult(
  result: readonly string[],
  known: readonly string[],
  broadcastAxes: number,
  subscripts: string,
): void {
  result.forEach((token, position) => {
    if (token !== ELLIPSIS && !known.includes(token)) {
      refuseSyntax(subscripts, `have '${token}' in the result but in no operand. Check its spelling.`);
    }
    if (result.indexOf(token) < position) {
      refuseSyntax(subscripts, `have '${token}' more than once in the result. Write it once.`);
    }
  });
  if (broadcastAxes > 0 && !result.includes(ELLIPSIS)) {
    refuseSyntax(
      subscripts,
      "have no place in the result for the axes under '...'. Add '...' to the result.",
    );
  }
}

function lengthsOf(
  operands: readonly (readonly string[])[],
  shapes: readonly (readonly number[])[],
): Map<string, number> {
  const lengths = new Map<string, number>();
  operands.forEach((labels, operand) => {
    const shape = shapes[operand];
    labels.forEach((label, axis) => {
      const length = shape[axis];
      const onDiagonal = shape[labels.indexOf(label)];
      if (length !== onDiagonal) {
        throw new NestError(
          'SHAPE_MISMATCH',
          `Operand ${operand} repeats '${label}' on axes of lengths ${onDiagonal} and ${length}. ` +
            'A diagonal needs equal lengths: use two labels.',
        );
      }
      const known = lengths.get(label) ?? 1;
      if (known === 1) lengths.set(label, length);
      else if (length !== 1 && length !== known) {
        throw new NestError(
          'SHAPE_MISMATCH',
          `${label.startsWith('_') ? "An axis under '...'" : `Label '${label}'`} has length ${length} in operand ` +
            `${operand} but ${known} in an earlier one. Make the lengths equal, or one of them 1.`,
        );
      }
    });
  });
  return lengths;
}

function count(number: number, noun: string): string {
  return `${number} ${noun}${number === 1 ? '' : 's'}`;
}

function refuseSyntax(subscripts: string, problem: string): never {
  throw new NestError('BAD_INDEX', `The subscripts ${show(subscripts)} ${problem}`);
}
