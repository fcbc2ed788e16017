/** Splits a command line into options and words. `util.parseArgs` would take the subscripts `->` for options. */
import { type Arguments, quote, refuse } from './command.ts';

const LONG_NAMES = new Map([
  ['-M', '--memory'],
  ['-o', '--output'],
  ['-P', '--processors'],
]);

const OPTION = /^(?<name>--[^=]+|-[A-Za-z])(?:(?=.)=?(?<attached>.*))?$/s;

/** `known` lists the command's options by their long names. Each takes a value. */
export function parseArguments(
  argv: readonly string[],
  command: string,
  known: readonly string[],
): Arguments {
  const options = new Map<string, string>();
  const words: string[] = [];
  for (let position = 0; position < argv.length; position++) {
    const { name, attached } = OPTION.exec(argv[position])?.groups ?? {};
    if (name === undefined) {
      words.push(argv[position]);
      continue;
    }
    const option = LONG_NAMES.get(name) ?? name;
    if (!known.includes(option)) {
      refuse(
        `The ${command} command has no option ${quote(name)}. Use ${[...known, '--json', '--help'].join(', ')}.`,
      );
    }
    if (options.has(option)) refuse(`Option ${name} is given twice. Keep one.`);
    const value: string | undefined = attached ?? argv[++position];
    if (!value || value.startsWith('--')) refuse(`Option ${name} has no value. Write one after it.`);
    options.set(option, value);
  }
  return { options, words };
}

/** `owner` names the number in the message, for example "The bound of loop i". */
export function parseCount(text: string, least: number, owner: string): number {
  const count = /^\d+(_\d+)*(e\d+)?$/.test(text) ? Number(text.replaceAll('_', '')) : NaN;
  if (Number.isSafeInteger(count) && count >= least) return count;
  return refuse(`${owner} is ${quote(text)}. Give a whole number from ${least} to 2^53 - 1.`);
}

export function countOption({ options }: Arguments, name: string): number | undefined {
  const text = options.get(name);
  return text === undefined ? undefined : parseCount(text, 1, `Option ${name}`);
}
