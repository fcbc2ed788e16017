/** The system's C compiler: finding it, telling it from others without running it, and running it. */
import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { describe, NestError } from '../../../src/nest/errors.ts';
import { attempt, isShortage } from '../../host/failures.ts';
import { cpuIdentity } from '../../host/cpu.ts';
import { runCommand } from '../../host/subprocess.ts';
import type { Task } from '../../host/task.ts';
import { codeFlags, LIBRARY_FLAGS, LINK_FLAGS } from './flags.ts';

export interface Compiler {
  /** The program, the arguments that `CC` gives it, and the flags. */
  readonly words: readonly string[];
  /** Differs whenever the same source might give other code. */
  readonly identity: string;
  readonly env: NodeJS.ProcessEnv;
  readonly seconds: number;
  /** On a Mac whose compiler is one of Apple's stubs, the program that knows whether the real one is installed. */
  readonly xcodeSelect: string | undefined;
}

/** Earlier versions of GCC lack `__builtin_convertvector`. */
const COMPILERS = 'Clang, or GCC 9 or later,';
const DEFAULT_SECONDS = 60;
/** A day: timers overflow at 25. */
const MOST_SECONDS = 86_400;
const QUOTED_CHARACTERS = 2000;

export function findCompiler(env: NodeJS.ProcessEnv): Compiler {
  const command = env.CC?.trim() || 'cc';
  const [name, ...args] = findProgram(command, env) ? [command] : splitWords(command);
  const program = findProgram(name, env);
  if (!program) {
    const where =
      'permission' in process ? " in the folders that Node's permission model lets this process read" : '';
    const message =
      `The native backend needs a C compiler, and ${describe(name)} was not found${where}. ` +
      "Install GCC or Clang, name one in the environment variable CC, or use backend 'wasm'.";
    throw new NestError('BACKEND_UNAVAILABLE', message);
  }
  const cpuFlags = env.NESTILE_CFLAGS?.trim() ? splitWords(env.NESTILE_CFLAGS) : undefined;
  const words = [program, ...args, ...codeFlags(cpuFlags), ...LIBRARY_FLAGS];
  // An argument may be the real compiler, as in CC='ccache gcc'.
  const programs = [program, ...args].map((word) => findProgram(word, env));
  const identity = JSON.stringify([words, LINK_FLAGS, programs.map(fileVersion), cpuIdentity()]);
  const xcodeSelect =
    process.platform === 'darwin' ? programs.map(xcodeSelectBeside).find(Boolean) : undefined;
  return { words, identity, env, seconds: timeLimit(env.NESTILE_CC_TIMEOUT), xcodeSelect };
}

/** Apple's stubs are in the same folder as it is, and no other compiler is. */
function xcodeSelectBeside(program: string | undefined): string | undefined {
  return program && findProgram(join(dirname(realpathSync(program)), 'xcode-select'), {});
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

/** Throws a `NestError` when the compiler is at fault, and a plain error when the folder or a shortage is. */
export function* compile(compiler: Compiler, sourceFile: string, libraryFile: string): Task<void> {
  yield* checkInstalled(compiler);
  const { status, complaint } = yield* runCommand({
    words: [...compiler.words, '-o', libraryFile, sourceFile, ...LINK_FLAGS],
    // Intermediate files go beside the library, so a killed compiler leaves none elsewhere.
    env: { ...compiler.env, TMPDIR: dirname(libraryFile), LC_ALL: 'C' },
    seconds: compiler.seconds,
  });
  if (status === 'succeeded') return;
  const quoted = complaint.slice(0, QUOTED_CHARACTERS).trimEnd();
  if (isShortage(complaint)) throw new Error(quoted, { cause: complaint });
  const fault = {
    'timed out': `did not finish in ${compiler.seconds} s. Raise NESTILE_CC_TIMEOUT,`,
    'did not start': 'did not start. Let the process run it,',
    failed: 'failed. Check NESTILE_CFLAGS if it is set,',
  }[status];
  const message = `The C compiler ${compiler.words[0]} ${fault} name a working ${COMPILERS} in CC, or use backend 'wasm'.`;
  throw new NestError('BACKEND_FAILED', `${message}\n${quoted}`.trimEnd());
}

/** Without the command line tools, running one of Apple's stubs opens a dialog that offers to install them. */
function* checkInstalled({ xcodeSelect, env, seconds }: Compiler): Task<void> {
  if (!xcodeSelect) return;
  const { status, complaint } = yield* runCommand({ words: [xcodeSelect, '--print-path'], env, seconds });
  if (status === 'succeeded') return;
  if (status === 'did not start') throw new Error(complaint);
  const message =
    "The native backend needs Apple's command line tools, which are not installed. " +
    "Run 'xcode-select --install', name another compiler in CC, or use backend 'wasm'.";
  throw new NestError('BACKEND_FAILED', message);
}
