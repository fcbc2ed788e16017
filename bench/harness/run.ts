/** Runs the cases of a suite: sets each up, checks every contender, and times them. */
import { check } from './check.ts';
import { Absent, type Case, type Contender, type Effort, type Suite, type Trial } from './suite.ts';
import { fastestRounds } from './timing.ts';

export interface Settings {
  readonly threads: number;
  readonly effort: Effort;
  /** Which cases and which columns to run. */
  readonly cases?: RegExp;
  readonly only?: RegExp;
  readonly onRow?: (row: Row, done: number, total: number) => void;
}

export interface Timing {
  /** For the whole of the case's work, even if the contender did only a share. */
  readonly seconds: number;
  readonly share?: number;
  readonly note?: string;
}

export interface Row {
  readonly name: string;
  readonly work?: number;
  readonly weight?: number;
  readonly timings: Readonly<Record<string, Timing>>;
}

export interface Run {
  readonly threads: number;
  readonly rows: Row[];
  /** How to install each contender that could not run. */
  readonly absent: Record<string, string>;
  /** Wrong results and errors. The other contenders carry on, but the run has failed. */
  readonly failures: string[];
}

type Runnable = Pick<Suite, 'cases' | 'measure'>;

interface Entry {
  readonly column: string;
  readonly contender: Contender;
  readonly firstCall: number;
}

export async function runSuite(suite: Runnable, settings: Settings): Promise<Run> {
  const run: Run = { threads: settings.threads, rows: [], absent: {}, failures: [] };
  const cases = suite.cases.filter(({ name }) => settings.cases?.test(name) ?? true);
  for (const each of cases) {
    const row = await runCase(each, suite, settings, run);
    run.rows.push(row);
    settings.onRow?.(row, run.rows.length, cases.length);
  }
  return run;
}

async function runCase(each: Case, suite: Runnable, settings: Settings, run: Run): Promise<Row> {
  const { name, work, weight } = each;
  const trial = each.setUp(settings.threads);
  const attempt = async (column: string, step: () => Promise<void>): Promise<boolean> => {
    try {
      await step();
      return true;
    } catch (error) {
      if (error instanceof Absent) run.absent[column] = error.message;
      else run.failures.push(`${name}, ${column}: ${(error as Error).message}`);
      return false;
    }
  };

  const entries: Entry[] = [];
  for (const column of Object.keys(trial.contenders).filter((key) => settings.only?.test(key) ?? true)) {
    await attempt(column, async () => void entries.push(...(await enter(column, trial))));
  }
  const times = await (suite.measure ?? fastestRounds)(
    entries.map(({ contender }) => contender),
    entries.map(({ firstCall }) => firstCall),
    settings.effort,
  );

  const timings: Record<string, Timing> = {};
  for (const [i, { column, contender }] of entries.entries()) {
    const { share = 1, note } = contender;
    const seconds = times[i] / share;
    // The check comes last, so that it also sees whatever repeated calls do to a result.
    const right = await attempt(column, () => check(contender, trial.oracle));
    await contender.dispose?.();
    if (right && seconds < (timings[column]?.seconds ?? Infinity)) {
      timings[column] = { seconds, note, share: share < 1 ? share : undefined };
    }
  }
  return { name, work, weight, timings };
}

async function enter(column: string, trial: Trial): Promise<Entry[]> {
  const entries: Entry[] = [];
  for (const contender of [(await trial.contenders[column]?.()) ?? []].flat()) {
    entries.push({ column, contender, firstCall: await contender.time(1) });
  }
  return entries;
}
