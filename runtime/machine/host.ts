/** What detection asks of the operating system. Every question may go unanswered. */
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { type Topology, windowsTopology } from './windows.ts';

export interface Host {
  readonly platform: NodeJS.Platform;
  /** A file's text. */
  read(path: string): string | undefined;
  /** A program's output. */
  run(program: string, args: readonly string[]): string | undefined;
  /** Only Windows answers this. */
  topology(): Topology | undefined;
}

const PATIENCE_MS = 5000;

export const thisHost: Host = {
  platform: process.platform,
  read: (path) => attempt(() => readFileSync(path, 'utf8')),
  run: (program, args) =>
    attempt(() =>
      execFileSync(program, args, {
        encoding: 'utf8',
        stdio: ['ignore', 'pipe', 'ignore'],
        timeout: PATIENCE_MS,
        killSignal: 'SIGKILL',
      }),
    ),
  topology: () => attempt(windowsTopology),
};

/** For an action whose failure is an ordinary answer, such as reading a file that may not exist. */
export function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
