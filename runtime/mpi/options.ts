/** The options of a run on ranks, and their defaults where ranks share a machine. */
import { cpus } from 'node:os';
import { isRecord, NestError } from '../../src/nest/errors.ts';
import { product } from '../../src/nest/lists.ts';
import type { Nest } from '../../src/nest/nest.ts';
import { plannedParts } from '../../src/schedule/memory/shares.ts';
import {
  checkCountsByLoop,
  checkLoopNames,
  checkRunOptions,
  checkSupervision,
  RUN_FIELDS,
} from '../api/options.ts';
import { isGpu } from '../backends/backend.ts';
import { defaultMemory } from '../compile/blocks.ts';
import type { RunOptions } from '../compile/options.ts';
import { threadCount } from '../host/threads.ts';
import type { Supervision } from '../run/job.ts';

export interface WorldOptions extends RunOptions, Pick<Supervision, 'onProgress'> {
  /** Into how many parts each loop is cut among the ranks, in place of the planner's. A loop left out stays whole. */
  readonly split?: Readonly<Record<string, number>>;
}

export function checkWorldOptions(options: unknown): WorldOptions {
  if (isRecord(options) && options.signal !== undefined)
    throw new NestError(
      'BAD_OPTION',
      'world.runNest blocks, so it takes no signal. To stop a job, stop its launcher.',
    );
  const checked: WorldOptions = checkRunOptions(options, [...RUN_FIELDS, 'split', 'onProgress']);
  checkSupervision({ onProgress: checked.onProgress });
  checkCountsByLoop(checked.split, 'split', '{ i: 4 }');
  if (isGpu(checked.backend))
    throw new NestError('UNSUPPORTED', `Ranks cannot use backend '${checked.backend}'. Use a CPU backend.`);
  return checked;
}

export function partsFor(nest: Nest, split: WorldOptions['split'], ranks: number): number[] {
  if (!split) return plannedParts(nest, ranks);
  checkLoopNames(Object.keys(split), 'split', nest);
  const parts = nest.loops.map(({ name }) => (Object.hasOwn(split, name) ? split[name] : 1));
  if (product(parts) <= ranks) return parts;
  throw new NestError(
    'BAD_OPTION',
    `Option split needs ${product(parts)} ranks, but the job has ${ranks}. Give fewer parts.`,
  );
}

let ownShare: { readonly cores: number; readonly memory: number } | undefined;

/** A rank's defaults. A launcher may have bound it to cores of its own, but a container's quota is for all the ranks. */
export function shareOfHost(ranksOnHost: number): NonNullable<typeof ownShare> {
  if (ownShare) return ownShare;
  const { threads, source } = threadCount();
  const shared = source === 'os' ? Math.max(cpus().length, threads) : threads;
  const cores = Math.max(Math.min(threads, Math.floor(shared / ranksOnHost)), 1);
  return (ownShare = { cores, memory: Math.floor(defaultMemory() / ranksOnHost) });
}
