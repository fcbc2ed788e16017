/** Reads a nest from the words `ik,kj->ij i=4096 j=8 k=4096`. */
import { parseCount } from './arguments.ts';
import { quote, refuse } from './command.ts';

/** The inputs are named A, B, C and so on. */
export interface Contraction {
  readonly subscripts: string;
  /** In the order given, which is the order of the untiled loops. */
  readonly loops: Readonly<Record<string, number>>;
  /** The inputs, then the output. */
  readonly arrays: Readonly<Record<string, readonly string[]>>;
}

export const OUTPUT = 'out';
const INPUT_NAMES = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ';
const EXAMPLE = "'ik,kj->ij' i=4096 j=8 k=4096";

export function parseNest(words: readonly string[]): Contraction {
  const condition = words.find((word) => /^[\p{L}\d\s+*-]+(<|(?<!-)>)/u.test(word));
  if (condition !== undefined)
    refuse(
      `${quote(condition)} is a condition, but the command runs whole loops. Pass it to runNest as where.`,
    );
  const [subscripts, extra] = words.filter((word) => !word.includes('='));
  if (subscripts === undefined) refuse(`There are no subscripts. Write a nest such as ${EXAMPLE}.`);
  if (extra !== undefined)
    refuse(`Cannot use ${quote(extra)}. Give the subscripts in quotes, then bounds: ${EXAMPLE}.`);
  const { inputs, output } = parseSubscripts(subscripts);
  const bounds = words.filter((word) => word.includes('='));
  return {
    subscripts: `${inputs.map((loops) => loops.join('')).join(',')}->${output.join('')}`,
    loops: parseBounds(bounds, new Set(inputs.flat())),
    arrays: Object.fromEntries([...inputs.map((loops, i) => [INPUT_NAMES[i], loops]), [OUTPUT, output]]),
  };
}

export function checkSubscripts(subscripts: string, example: string): void {
  if (subscripts.includes('['))
    refuse(
      `The subscripts ${quote(subscripts)} have a lookup, but the command takes only letters. Use runNest.`,
    );
  if (subscripts.endsWith('-'))
    refuse(`The subscripts end in '-', so the shell took '>' for itself. Quote them: ${example}.`);
}

/** As in `numpy.einsum`: without an arrow, the output has the letters that appear once, in alphabetical order. */
function parseSubscripts(subscripts: string): { inputs: string[][]; output: string[] } {
  const text = subscripts.replace(/\s/g, '');
  checkSubscripts(text, EXAMPLE);
  const { left, right } = /^(?<left>[\p{L},]*)(?:->(?<right>\p{L}*))?$/u.exec(text)?.groups ?? {};
  if (left === undefined || text === '') {
    refuse(
      `Cannot read the subscripts ${quote(subscripts)}. Write one letter for each axis, as in 'ik,kj->ij'.`,
    );
  }
  const inputs = left.split(',').map((term) => [...term]);
  if (inputs.length > INPUT_NAMES.length)
    refuse(`There are ${inputs.length} inputs. Give ${INPUT_NAMES.length} at most.`);
  const letters = inputs.flat();
  const appearsOnce = (letter: string): boolean => letters.indexOf(letter) === letters.lastIndexOf(letter);
  const output = right === undefined ? letters.filter(appearsOnce).sort() : [...right];
  output.forEach((letter, axis) => {
    if (!letters.includes(letter))
      refuse(`The output has loop ${letter}, but no input does. Remove it, or add it to one.`);
    if (output.indexOf(letter) < axis) refuse(`The output has loop ${letter} twice. Keep one.`);
  });
  return { inputs, output };
}

function parseBounds(words: readonly string[], letters: ReadonlySet<string>): Record<string, number> {
  const bounds = new Map<string, number>();
  for (const word of words) {
    const loop = word.slice(0, word.indexOf('='));
    if (!letters.has(loop))
      refuse(`${quote(word)} names no loop of the subscripts. Remove it, or correct its letter.`);
    if (bounds.has(loop)) refuse(`Loop ${loop} has two bounds. Keep one.`);
    bounds.set(loop, parseCount(word.slice(loop.length + 1), 0, `The bound of loop ${loop}`));
  }
  const missing = [...letters].find((loop) => !bounds.has(loop));
  if (missing !== undefined) refuse(`Loop ${missing} has no bound. Add one, such as ${missing}=1024.`);
  return Object.fromEntries(bounds);
}
