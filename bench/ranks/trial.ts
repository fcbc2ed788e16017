/** What the benchmark asks of the ranks, and what they answer. Both travel as JSON. */
import type { RunReport } from 'nestile/mpi';
import type { Problem } from './problems.ts';

/**
 * Where the operands start. All but `files` give each rank an equal strip of each operand:
 * - `rows`: of its rows;
 * - `longest`: along its longest axis;
 * - `crossed`: of its columns, where it has enough, and in reverse order of rank. So it matches no split.
 */
export type Layout = 'files' | 'rows' | 'longest' | 'crossed';

/** Linux's counts of bytes: all that the process has read, or all that its host's interface has received. */
export type Counter = 'reads' | 'interface';

export interface Trial {
  readonly problem: Problem;
  readonly layout: Layout;
  readonly calls: number;
  /** In place of the planner's. */
  readonly split?: Readonly<Record<string, number>>;
  readonly counter?: Counter;
}

/** One rank's account of a trial. */
export interface Account {
  /** For each call, between barriers. */
  readonly seconds: readonly number[];
  /** How far the counter moved in the last call. */
  readonly counted: number;
  readonly lastRun: RunReport;
  /** The checked cells of the last result, on rank 0. */
  readonly samples?: readonly number[];
}
