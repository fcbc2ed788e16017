/** What the commands have in common. */
import { NestError } from '../src/plan/index.ts';

export interface Stream {
  write(text: string): unknown;
  readonly isTTY?: boolean;
}

/** A command's result, in both of its forms. */
export interface Report {
  readonly json: object;
  readonly text: string;
}

/** The command line without the command: each option's value by its long name, and the other words. */
export interface Arguments {
  readonly options: ReadonlyMap<string, string>;
  readonly words: readonly string[];
}

/** `progress` is for a person who is waiting, and is kept apart from the result. */
export type Command = (args: Arguments, progress: Stream) => Report | Promise<Report>;

export function refuse(message: string): never {
  throw new NestError('BAD_OPTION', message);
}

/** A user's word, short enough for a message. */
export function quote(word: string): string {
  return `'${word.length > 40 ? `${word.slice(0, 37)}...` : word}'`;
}
