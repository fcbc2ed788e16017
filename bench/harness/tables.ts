/** Markdown tables, padded so that they read as well in a terminal. */
import type { Row, Run } from './run.ts';
import type { Comparison, Suite, Unit } from './suite.ts';
import {
  comparisonName,
  formatNumber,
  formatRatio,
  inUnit,
  ratio,
  spreadOf,
  type Verdict,
} from './verdicts.ts';

export interface Column {
  readonly heading: string;
  readonly cells: readonly string[];
  readonly numeric?: boolean;
}

export function table(columns: readonly Column[]): string {
  const padded = columns.map(({ heading, cells, numeric }) => {
    const width = Math.max(3, heading.length, ...cells.map(({ length }) => length));
    const rule = numeric ? `${'-'.repeat(width - 1)}:` : '-'.repeat(width);
    return [heading, rule, ...cells].map((text) => (numeric ? text.padStart(width) : text.padEnd(width)));
  });
  return padded[0].map((_, line) => `| ${padded.map((texts) => texts[line]).join(' | ')} |`).join('\n');
}

export function formatTiming({ timings, work }: Row, column: string, unit: Unit): string {
  if (!(column in timings)) return '';
  const { seconds, share } = timings[column];
  return formatNumber(inUnit(seconds, work, unit)) + (share === undefined ? '' : '†');
}

function ratioColumns(suite: Suite, rows: readonly Row[]): Column[] {
  const distinct = new Map<string, Comparison>(suite.comparisons.map((each) => [comparisonName(each), each]));
  const oneSubject = new Set(suite.comparisons.map(({ subject }) => subject)).size === 1;
  return [...distinct.values()].flatMap((comparison) => {
    const spread = spreadOf(rows, comparison);
    if (spread === undefined) return [];
    const { subject, against } = comparison;
    const ratios = [...rows.map((row) => ratio(row, comparison)), spread.mean, spread.least];
    return {
      heading: `${oneSubject ? '' : `${subject} `}vs ${against.length > 1 ? 'best peer' : against[0]}`,
      cells: ratios.map((value) => (value === undefined ? '' : formatRatio(value))),
      numeric: true,
    };
  });
}

/** A row for each case: every contender's figure, the ratios, and the way each contender chose. */
export function resultsTable(suite: Suite, { rows }: Run): string {
  const ratios = ratioColumns(suite, rows);
  const footer = ratios.length > 0 ? ['geometric mean', 'least'] : [];
  const column = (heading: string, cell: (row: Row) => string, numeric = false): Column => ({
    heading,
    cells: [...rows.map(cell), ...footer.map(() => '')],
    numeric,
  });
  const contenders = [...new Set(rows.flatMap(({ timings }) => Object.keys(timings)))];
  const names = rows.map(({ name, weight = 1 }) => (weight > 1 ? `${name} (${weight} layers)` : name));
  const text = table([
    { heading: suite.unit, cells: [...names, ...footer] },
    ...contenders.map((name) => column(name, (row) => formatTiming(row, name, suite.unit), true)),
    ...ratios,
    ...contenders
      .filter((name) => rows.some(({ timings }) => timings[name]?.note))
      .map((name) => column(`${name}: how`, ({ timings }) => timings[name]?.note ?? '')),
  ]);
  const shares = rows.flatMap(({ timings }) => Object.values(timings).flatMap(({ share }) => share ?? []));
  if (shares.length === 0) return text;
  const least = formatNumber(100 * Math.min(...shares));
  return `${text}\n\n† Timed on the first rows of the result (${least}% of the work or more), and scaled up.`;
}

export function verdictColumns(verdicts: readonly Verdict[]): Column[] {
  const outcome = (met?: boolean): string => (met === undefined ? '' : met ? 'met' : '**missed**');
  return [
    { heading: 'Comparison', cells: verdicts.map(({ label }) => label) },
    { heading: 'Threads', cells: verdicts.map(({ threads }) => String(threads)), numeric: true },
    { heading: 'Mean (range)', cells: verdicts.map(({ figure }) => figure) },
    { heading: 'Target', cells: verdicts.map(({ target }) => target ?? '') },
    { heading: 'Outcome', cells: verdicts.map(({ met }) => outcome(met)) },
  ];
}

export function absences(runs: readonly Run[]): string[] {
  const absent: Record<string, string> = Object.assign({}, ...runs.map((run) => run.absent));
  return Object.entries(absent).map(([column, remedy]) => `Absent: ${column}. ${remedy}`);
}

export function threadCount(threads: number): string {
  return threads === 1 ? '1 thread' : `${threads} threads`;
}
