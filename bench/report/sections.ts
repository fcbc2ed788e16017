/** The text of the generated blocks. */
import { availableParallelism, cpus, type as osType } from 'node:os';
import { detectMachine } from 'nestile';
import type { Outcome } from '../harness/catalogue.ts';
import type { Suite } from '../harness/suite.ts';
import {
  absences,
  type Column,
  resultsTable,
  table,
  threadCount,
  verdictColumns,
} from '../harness/tables.ts';
import { judge, worstFirst } from '../harness/verdicts.ts';
import { findingsComment, type Findings } from './page.ts';

/** A longer table is folded away. */
const MOST_OPEN_ROWS = 30;

export function hardware(): string {
  const { l1, l2 } = detectMachine().cache;
  const caches = `${l1 / 1024} KiB L1, ${l2 / 1024} KiB L2`;
  return `${cpus()[0]?.model.trim()} (${availableParallelism()} cores, ${caches}), ${osType()} ${process.arch}`;
}

/** Each suite names its own setting, since a page may hold suites from different runs. */
function provenance(name: string, outcomes: readonly Outcome[], quick: boolean): string {
  const versions = Object.assign(
    { Node: process.versions.node },
    ...outcomes.map(({ versions }) => versions),
  );
  const software = Object.entries(versions).map((entry) => entry.join(' '));
  const date = new Date().toISOString().slice(0, 10);
  const line = `npm run bench:report -- ${name}${quick ? ' --quick' : ''}`;
  return `Measured by \`${line}\` on ${date}: ${hardware()}; ${software.join('; ')}.`;
}

function resultsOf(suite: Suite, outcome: Outcome): string {
  const threads = threadCount(outcome.threads);
  if (suite.worstFirst && outcome.rows.length > MOST_OPEN_ROWS) {
    // The rows are ranked by the first comparison, and another may have its worst case far down.
    const eachWorst = suite.comparisons.map((comparison) => worstFirst(outcome.rows, comparison)[0]);
    const rows = [...new Set([...outcome.rows.slice(0, MOST_OPEN_ROWS), ...eachWorst])];
    const worst = resultsTable(suite, { ...outcome, rows });
    return `<details><summary>The worst ${rows.length} cases on ${threads}</summary>\n\n${worst}\n\n</details>`;
  }
  const results = resultsTable(suite, outcome);
  if (outcome.rows.length <= MOST_OPEN_ROWS)
    return suite.threads.length > 1 ? `On ${threads}:\n\n${results}` : results;
  return `<details><summary>All ${outcome.rows.length} cases on ${threads}</summary>\n\n${results}\n\n</details>`;
}

export function suiteSection(
  name: string,
  suite: Suite,
  outcomes: readonly Outcome[],
  quick: boolean,
): string {
  const verdicts = outcomes.flatMap((outcome) => judge(suite, outcome));
  return [
    `### ${suite.title}`,
    suite.method,
    ...(verdicts.length > 0 ? [table(verdictColumns(verdicts))] : []),
    ...outcomes.map((outcome) => resultsOf(suite, outcome)),
    ...absences(outcomes),
    provenance(name, outcomes, quick),
    findingsComment({
      title: suite.title,
      hardware: hardware(),
      verdicts: verdicts.filter(({ target, chart }) => target ?? chart),
    }),
  ].join('\n\n');
}

function link(words: string, page: string, title: string): string {
  return `[${words}](${page}#${title
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-')})`;
}

/** Every target beside its figure. */
export function targetsSection(findings: readonly Findings[]): string {
  const rows = findings.flatMap(({ title, verdicts }) =>
    verdicts.filter(({ target }) => target).map((verdict) => ({ ...verdict, title })),
  );
  const met = rows.filter(({ met }) => met).length;
  const suites = rows.map(({ title }, i) => (title === rows[i - 1]?.title ? '' : link(title, '', title)));
  const targets = table([{ heading: 'Suite', cells: suites }, ...verdictColumns(rows)]);
  return `Targets met: ${met}. Targets missed: ${rows.length - met}.\n\n${targets}`;
}

/** The charted comparisons, for the manual. `results` is the way from there to the cases. */
export function headlineSection(findings: readonly Findings[], results: string): string {
  const charted = findings.filter(({ verdicts }) => verdicts.some(({ chart }) => chart));
  const rows = charted.flatMap(({ title, verdicts }) =>
    verdicts.flatMap(({ chart, threads }) =>
      chart && threads === 1 ? [{ label: chart.label, title, verdicts }] : [],
    ),
  );
  const figuresOn = (count: number): Column => ({
    heading: threadCount(count),
    cells: rows.map(
      ({ label, verdicts }) =>
        verdicts.find(({ chart, threads }) => chart?.label === label && threads === count)?.figure ?? '',
    ),
  });
  const names = {
    heading: 'Mean (worst to best case)',
    cells: rows.map(({ label, title }) => link(label, results, title)),
  };
  const machines = new Set(charted.flatMap(({ hardware }) => hardware ?? []));
  return `${table([names, figuresOn(1), figuresOn(2)])}\n\nMeasured by \`npm run bench:report\` on: ${[...machines].join('; ')}.`;
}
