/** Counts of bytes that the operating system keeps, and so owe nothing to the library's own. */
import { readFileSync } from 'node:fs';
import type { Counter } from './trial.ts';

const SOURCES: Readonly<Record<Counter, readonly [path: string, pattern: RegExp]>> = {
  // It covers every thread, and sockets as well as files.
  reads: ['/proc/self/io', /^rchar: (\d+)/m],
  interface: ['/proc/self/net/dev', /^ *eth0: *(\d+)/m],
};

export function readCounter(counter: Counter): number {
  const [path, pattern] = SOURCES[counter];
  const found = pattern.exec(readFileSync(path, 'utf8'));
  if (!found) throw new Error(`${path} has no line like ${pattern}.`);
  return Number(found[1]);
}
