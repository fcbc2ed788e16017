/** What detection asks of the operating system. Every question may go unanswered. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { isShortage } from './failures.ts';

export interface Host {
  readonly platform: string;
  /** A file's text. */
  read(path: string): string | undefined;
  /** A program's output. */
  run(program: string, args: readonly string[]): string | undefined;
  /** Any other question, which throws if it has no answer. */
  ask<Answer>(question: () => Answer): Answer | undefined;
}

const PATIENCE_MS = 5000;

/** Remembers what `detect` finds on this machine, unless a passing shortage left a question unanswered. */
export function remembered<Answer>(detect: (host: Host) => Answer): () => Answer {
  let known: Answer | undefined;
  return () => {
    if (known !== undefined) return known;
    const failures: unknown[] = [];
    const answer = detect(thisHost(failures));
    if (!failures.some(isShortage)) known = answer;
    return answer;
  };
}

/** Adds to `failures` the reason for each question that goes unanswered. */
function thisHost(failures: unknown[]): Host {
  const ask = <Result>(question: () => Result): Result | undefined => {
    try {
      return question();
    } catch (error) {
      failures.push(error);
      return undefined;
    }
  };
  return {
    platform: process.platform,
    read: (path) => ask(() => readFileSync(path, 'utf8')),
    run: (program, args) =>
      ask(() =>
        execFileSync(program, args, {
          encoding: 'utf8',
          // A program reports its own shortages on standard error.
          stdio: ['ignore', 'pipe', 'pipe'],
          timeout: PATIENCE_MS,
          killSignal: 'SIGKILL',
        }),
      ),
    ask,
  };
}
