import { NestError } from './errors.ts';

/** Far above real use, and low enough that a nest within them is planned and compiled in seconds. */
export const LIMITS = {
  loops: 32,
  inputs: 64,
  outputs: 32,
  axes: 32,
  indexLength: 4096,
  /** The k of `smallest` and `largest`. */
  ranked: 2 ** 16,
  /** The numbers in a tuple reduction's `init`. */
  tupleLength: 32,
  /** Elements of one new result: the longest typed array that every supported Node can make. */
  resultLength: 2 ** 32,
  /** A plain array lives on the JavaScript heap, where running out of memory ends the process. */
  plainResultLength: 2 ** 25,
  /** Beyond this a double cannot count the iterations. */
  iterations: Number.MAX_SAFE_INTEGER,
  /** How far from an axis's start a padded read may lie: 32-bit code must be able to count to it. */
  paddedReach: 2 ** 29,
  /** The length of an axis that a key chooses from. */
  lookedUp: 2 ** 30,
  /** Of `where`. An equation counts as two. */
  inequalities: 32,
  threads: 256,
  /** Of the planner's split, which is not tied to one machine. */
  processors: 2 ** 20,
  /** The cache simulator takes under a minute for these accesses, and 128 MiB for these lines. */
  simulatedAccesses: 2 ** 30,
  simulatedLines: 2 ** 24,
  /** A function past one of the limits from here on is not compiled: it falls back. */
  callbackLength: 2 ** 16,
  callDepth: 32,
  syntaxDepth: 400,
  capturedValues: 1024,
  unrolledTrips: 1024,
  foldTrips: 2 ** 24,
  /** Nodes of the expression graph, and the longest chain of them. */
  bodySize: 8192,
  bodyDepth: 1200,
  compileSteps: 200_000,
} as const;

export function checkLimit(count: number, limit: number, what: string, wayOut: string): void {
  if (count > limit) {
    throw new NestError('LIMIT_EXCEEDED', `Too many ${what}: ${count}, and the limit is ${limit}. ${wayOut}`);
  }
}
