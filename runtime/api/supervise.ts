/** What the asynchronous entries share. */
import type { Callback, Nest } from '../../src/nest/nest.ts';
import { presentResults } from '../../src/nest/results.ts';
import type { Engine } from '../compile/engine.ts';
import { createJob } from '../run/job.ts';
import type { Supervision } from './options.ts';

/** The captured numbers as they were when the engine was chosen. */
export function capturedBy({ analysis }: Engine): readonly number[] {
  return analysis?.body ? analysis.found : [];
}

export async function runSupervised(
  engine: Engine,
  nest: Nest,
  callback: Callback,
  captured: readonly number[],
  supervision: Supervision,
): Promise<Record<string, unknown>> {
  supervision.signal?.throwIfAborted();
  const job = createJob(nest, callback, captured);
  await engine.runAsync(job, supervision);
  return presentResults(nest, job.results);
}

/** Settles as `work` does, or as soon as the signal fires. The work goes on, so a compiled kernel is still cached. */
export function unlessAborted<T>(work: () => Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work();
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener('abort', abort, { once: true });
    work()
      .then(resolve, reject)
      .finally(() => signal.removeEventListener('abort', abort));
  });
}
