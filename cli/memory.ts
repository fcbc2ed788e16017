/** Sizes of memory, which the planner counts in words and people count in bytes. */
import { parseCount } from './arguments.ts';
import { type Arguments, quote, refuse } from './command.ts';

export const WORD_BYTES = { float32: 4, float64: 8 } as const;
export type WordType = keyof typeof WORD_BYTES;

const PREFIXES = ['', 'K', 'M', 'G'];

export function wordType({ options }: Arguments): WordType {
  const type = options.get('--dtype') ?? 'float64';
  if (type === 'float32' || type === 'f32') return 'float32';
  if (type === 'float64' || type === 'f64') return 'float64';
  return refuse(`Option --dtype is ${quote(type)}. Use float32 or float64, or f32 or f64.`);
}

/** An option that is a number of words, or a size such as `48KiB`. As is usual for caches, K and KB mean KiB. */
export function wordsOption(args: Arguments, name: string): number | undefined {
  const text = args.options.get(name);
  if (text === undefined) return undefined;
  if (/^[\d_e]+$/.test(text)) return parseCount(text, 1, `Option ${name}`);
  const words = Math.floor(parseBytes(text) / WORD_BYTES[wordType(args)]);
  if (Number.isSafeInteger(words) && words >= 1) return words;
  return refuse(
    `Option ${name} is ${quote(text)}. Give words, as in 6144, or the size of one or more, as in 64B, 48KiB or 1MiB.`,
  );
}

/** An option that must have a unit: a bare number is words to the other commands, and files differ in their words. */
export function bytesOption({ options }: Arguments, name: string): number | undefined {
  const text = options.get(name);
  if (text === undefined) return undefined;
  const bytes = Math.floor(parseBytes(text));
  if (Number.isSafeInteger(bytes) && bytes >= 1) return bytes;
  return refuse(`Option ${name} is ${quote(text)}. Give a size with its unit, as in 512MiB or 2GiB.`);
}

/** NaN unless the text is an amount and a unit. */
function parseBytes(text: string): number {
  const { amount, prefix = '' } =
    /^(?<amount>\d+(?:\.\d+)?) ?(?:(?<prefix>[KMG])i?B?|B)$/i.exec(text)?.groups ?? {};
  return Number(amount) * 1024 ** PREFIXES.indexOf(prefix.toUpperCase());
}

export function formatBytes(bytes: number): string {
  const power = PREFIXES.findLastIndex((_, i) => i === 0 || bytes >= 1024 ** i);
  return `${Number((bytes / 1024 ** power).toFixed(2))} ${power === 0 ? '' : `${PREFIXES[power]}i`}B`;
}
