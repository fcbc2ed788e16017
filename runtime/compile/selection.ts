/** The executable that was selected for a call, with what is known of the call's functions. */
import type { Callback } from '../../src/nest/nest.ts';
import type { Task } from '../host/task.ts';
import type { Binding } from '../run/binding.ts';
import type { Executable } from '../run/executable.ts';
import { createJob, type Results, type Supervision } from '../run/job.ts';
import type { Analysis } from './callbacks/index.ts';
import type { SlipCheck } from './callbacks/slip-check.ts';
import { scanOnJit } from './key-scan.ts';

export interface Selection {
  readonly executable: Executable;
  /** Absent when the callback was not looked at. */
  readonly analysis: Analysis | undefined;
  /** Present when the functions are called, not compiled. */
  readonly slips: SlipCheck | undefined;
  readonly isNamed: boolean;
  /** Why this backend, as a sentence. */
  readonly reason: string;
}

/** The captured numbers default to those found in selecting, which suits a run that follows at once. */
export function runSelected(
  { executable, analysis, slips, isNamed }: Selection,
  binding: Binding,
  callback: Callback,
  supervision?: Supervision,
  captured: readonly number[] = analysis?.body ? analysis.found : [],
): Task<Results> {
  const scan = executable.backend === 'jit' ? scanOnJit : undefined;
  const job = createJob(binding, callback, captured, supervision, !isNamed, scan);
  return executable.run(slips?.guard(job) ?? job);
}
