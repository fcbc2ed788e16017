/** Turns timings into ratios, and sets each beside its target. */
import type { Row, Run } from './run.ts';
import { geometricMean } from './statistics.ts';
import type { Comparison, Limit, Suite, Unit } from './suite.ts';

export interface Spread {
  readonly mean: number;
  readonly least: number;
  readonly most: number;
}

export interface Verdict {
  readonly label: string;
  readonly threads: number;
  readonly figure: string;
  readonly target?: string;
  readonly met?: boolean;
  readonly chart?: { readonly label: string; readonly mean: number };
}

export function inUnit(seconds: number, work: number | undefined, unit: Unit): number {
  if (unit === 'µs') return seconds * 1e6;
  if (unit === 'ms') return seconds * 1e3;
  return (work ?? NaN) / seconds / 1e9;
}

/** Three significant digits, and never an exponent. */
export function formatNumber(value: number): string {
  return value >= 99.95 ? value.toFixed(0) : value.toPrecision(3);
}

export function formatRatio(value: number): string {
  return `${value < 0.1 ? value.toPrecision(2) : value < 10 ? value.toFixed(2) : formatNumber(value)}×`;
}

/** `undefined` where the row lacks either side. */
export function ratio({ timings }: Row, { subject, against }: Comparison): number | undefined {
  const rivals = against.filter((column) => column in timings).map((column) => timings[column].seconds);
  if (!(subject in timings) || rivals.length === 0) return undefined;
  return Math.min(...rivals) / timings[subject].seconds;
}

export function spreadOf(rows: readonly Row[], comparison: Comparison): Spread | undefined {
  const samples = rows.flatMap((row) => {
    const value = ratio(row, comparison);
    return value === undefined ? [] : [{ value, weight: row.weight }];
  });
  if (samples.length === 0) return undefined;
  const values = samples.map(({ value }) => value);
  return { mean: geometricMean(samples), least: Math.min(...values), most: Math.max(...values) };
}

/** Rows that lack a side come last. */
export function worstFirst(rows: readonly Row[], comparison: Comparison): Row[] {
  const key = (row: Row): number => ratio(row, comparison) ?? Number.MAX_VALUE;
  return [...rows].sort((p, q) => key(p) - key(q));
}

export function comparisonName({ subject, against }: Comparison): string {
  return `${subject} vs ${against.length > 1 ? 'best of ' : ''}${against.join(', ')}`;
}

function judgeComparison(run: Run, comparison: Comparison): Verdict[] {
  const { on, target, chart } = comparison;
  const rows = run.rows.filter(({ name }) => on?.cases.test(name) ?? true);
  const spread = spreadOf(rows, comparison);
  if (spread === undefined) return [];
  const { mean, least, most } = spread;
  // A peer that did not run is not named as beaten.
  const against = comparison.against.filter((column) => rows.some(({ timings }) => column in timings));
  const { least: floor = 0, share = 1 } = target ?? {};
  const goals = [
    target?.mean && `mean ≥ ${target.mean}×`,
    floor && `${share < 1 ? `${100 * share}%` : 'each'} ≥ ${floor}×`,
  ];
  const ratios = rows.flatMap((row) => ratio(row, comparison) ?? []);
  const reached = ratios.filter((value) => value >= floor).length;
  const count = share < 1 ? `; ${reached} of ${ratios.length} ≥ ${floor}×` : '';
  const range = least < most ? ` (${formatRatio(least)} to ${formatRatio(most)})` : '';
  return [
    {
      label: comparisonName({ ...comparison, against }) + (on ? `: ${on.label}` : ''),
      threads: run.threads,
      figure: formatRatio(mean) + range + count,
      target: target && goals.filter(Boolean).join(', '),
      met: target && mean >= (target.mean ?? 0) && reached / ratios.length >= share,
      chart: chart === undefined ? undefined : { label: chart, mean },
    },
  ];
}

function judgeLimit(run: Run, { subject, under, on }: Limit, unit: Unit): Verdict[] {
  const rows = run.rows.filter(({ name }) => on?.test(name) ?? true);
  const times = rows.flatMap(({ timings }) => timings[subject]?.seconds ?? []);
  if (times.length === 0) return [];
  const worst = inUnit(Math.max(...times), undefined, unit);
  return [
    {
      label: subject + (times.length > 1 ? ': the slowest case' : ''),
      threads: run.threads,
      figure: `${formatNumber(worst)} ${unit}`,
      target: `under ${under} ${unit}`,
      met: worst < under,
    },
  ];
}

/** The columns that a suite passes verdicts on. */
export function subjectsOf({ comparisons, limits = [] }: Suite): string[] {
  return [...new Set([...comparisons, ...limits].map(({ subject }) => subject))];
}

export function judge(suite: Suite, run: Run): Verdict[] {
  return [
    ...suite.comparisons.flatMap((comparison) => judgeComparison(run, comparison)),
    ...(suite.limits ?? []).flatMap((limit) => judgeLimit(run, limit, suite.unit)),
  ];
}
