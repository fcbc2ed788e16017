/** The system's C compiler: finding it, telling it from others without running it, and running it. */
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, dirname, resolve } from 'node:path';
import { describe, NestError } from '../../src/nest/errors.ts';
import { cpuIdentity } from '../machine/cpu.ts';
import { attempt } from '../machine/host.ts';
import { codeFlags, LIBRARY_FLAGS, LINK_FLAGS } from './flags.ts';
import type { Task } from './task.ts';

export interface Compiler {
  /** The program, the arguments that `CC` gives it, and the flags. */
  readonly words: readonly string[];
  /** Differs whenever the same source might give other code. */
  readonly identity: string;
  readonly env: NodeJS.ProcessEnv;
  readonly seconds: number;
}

const DEFAULT_SECONDS = 60;
/** A day: timers overflow at 25. */
const MOST_SECONDS = 86_400;
const FULL_DISK = /No space left on device|quota exceeded/i;
const QUOTED_CHARACTERS = 2000;

export function findCompiler(env: NodeJS.ProcessEnv): Compiler {
  const command = env.CC?.trim() || 'cc';
  const [name, ...args] = findProgram(command, env) ? [command] : splitWords(command);
  const program = findProgram(name, env);
  if (!program) {
    const message =
      `The native backend needs a C compiler, and ${describe(name)} was not found. ` +
      "Install GCC or Clang, name one in the environment variable CC, or use backend 'wasm'.";
    throw new NestError('BACKEND_UNAVAILABLE', message);
  }
  const cpuFlags = env.NESTILE_CFLAGS?.trim() ? splitWords(env.NESTILE_CFLAGS) : undefined;
  const words = [program, ...args, ...codeFlags(cpuFlags), ...LIBRARY_FLAGS];
  // An argument may be the real compiler, as in CC='ccache gcc'.
  const versions = [program, ...args].map((word) => fileVersion(findProgram(word, env)));
  const identity = JSON.stringify([words, LINK_FLAGS, versions, cpuIdentity()]);
  return { words, identity, env, seconds: timeLimit(env.NESTILE_CC_TIMEOUT) };
}

/** Splits at spaces outside quotes. Nothing is expanded. */
export function splitWords(text: string): string[] {
  const words = text.match(/(?:"[^"]*"|'[^']*'|\S)+/g) ?? [];
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'));
}

function findProgram(name: string, env: NodeJS.ProcessEnv): string | undefined {
  const folders = name.includes('/') ? ['.'] : (env.PATH ?? '/usr/bin:/bin').split(delimiter);
  return folders
    .filter((folder) => folder !== '')
    .map((folder) => resolve(folder, name))
    .find((path) => attempt(() => isProgram(path)));
}

function isProgram(path: string): boolean {
  accessSync(path, constants.X_OK);
  return statSync(path).isFile();
}

function fileVersion(path: string | undefined): number[] {
  const stats = path === undefined ? undefined : statSync(path);
  return stats ? [stats.size, stats.mtimeMs] : [];
}

function timeLimit(setting: string | undefined): number {
  if (!setting) return DEFAULT_SECONDS;
  if (Number(setting) > 0) return Math.min(Number(setting), MOST_SECONDS);
  const message = `NESTILE_CC_TIMEOUT is ${describe(setting)}. Set it to a number of seconds above 0, or unset it.`;
  throw new NestError('BACKEND_UNAVAILABLE', message);
}

/** Throws a `NestError` when the compiler is at fault, and a plain error when the folder is. */
export function* compile(compiler: Compiler, sourceFile: string, libraryFile: string): Task<void> {
  const { status, complaint } = yield {
    words: [...compiler.words, '-o', libraryFile, sourceFile, ...LINK_FLAGS],
    // Intermediate files go beside the library, so a killed compiler leaves none elsewhere.
    env: { ...compiler.env, TMPDIR: dirname(libraryFile), LC_ALL: 'C' },
    seconds: compiler.seconds,
  };
  if (status === 'succeeded') return;
  if (FULL_DISK.test(complaint)) throw new Error('the disk is full');
  const fault =
    status === 'timed out'
      ? `did not finish in ${compiler.seconds} s. Raise NESTILE_CC_TIMEOUT,`
      : 'failed. Check NESTILE_CFLAGS if it is set,';
  const message =
    `The C compiler ${compiler.words[0]} ${fault} name a working GCC or Clang in CC, or use backend 'wasm'.\n` +
    complaint.slice(0, QUOTED_CHARACTERS);
  throw new NestError('BACKEND_FAILED', message.trimEnd());
}
