/** The memory that the pool's threads share. Each field is a number of 8-byte words. */

/** Room for a mutex, a condition, a thread's attributes or a set of signals, on any system. */
const OPAQUE = 16;

/** Each is the address of a function. `threads.ts` says which. */
export const SYSTEM_FUNCTIONS = [
  'lock',
  'tryLock',
  'unlock',
  'wait',
  'timedWait',
  'signal',
  'broadcast',
  'clock',
  'yield',
  'startThread',
  'maskSignals',
] as const;
export type SystemFunction = (typeof SYSTEM_FUNCTIONS)[number];

export const POOL = record({
  /** The program's parameters for a worker, as float64s: the pool's address, and 0. */
  workerParameters: 2,
  /** The address of the program's own entry. */
  entry: 1,
  ...(Object.fromEntries(SYSTEM_FUNCTIONS.map((name) => [name, 1])) as Record<SystemFunction, number>),
  ticksInASecond: 1,
  threadAttributes: OPAQUE,
  everySignal: OPAQUE,
  mutex: OPAQUE,
  callOffered: OPAQUE,
  jobDone: OPAQUE,

  // The mutex guards the rest, and every job. Only a spinning thread looks without it, and it then looks again with it.
  /** The first of the jobs that have calls to claim, and how many calls they all have. */
  queue: 1,
  unclaimed: 1,
  workers: 1,
  busyWorkers: 1,
  sleepingWorkers: 1,
  newThread: 1,
  oldSignals: OPAQUE,
});

/** One launch. It is its caller's, so no other thread may touch it once it is finished. */
export const JOB = record({
  entry: 1,
  /** The address of the next call's, and how far apart two calls' are. */
  parameters: 1,
  parameterBytes: 1,
  buffers: 1,
  /** Both start as the number of calls. */
  unclaimed: 1,
  unfinished: 1,
  /** 1 if the calling thread makes calls too. */
  callerWorks: 1,
  /** The pool grows no further than this for the job. */
  mostWorkers: 1,
  next: 1,
});

/** Gives each field's first word, and the number of `words` in all. */
function record<Field extends string>(fields: Record<Field, number>): Record<Field | 'words', number> {
  let words = 0;
  const starts = Object.entries<number>(fields).map(([name, length]) => [name, (words += length) - length]);
  return { words, ...Object.fromEntries(starts) };
}
