/** `npm run bench:report`: measures suites, and rewrites their blocks of the results, and the manual's summary and chart. */
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { format, resolveConfig } from 'prettier';
import { loadSuite, ROOT, runJob, SUITE_NAMES, type Outcome } from './harness/catalogue.ts';
import { command } from './harness/command.ts';
import { drawChart } from './report/chart.ts';
import { findingsOf, withBlock } from './report/page.ts';
import { headlineSection, suiteSection, targetsSection } from './report/sections.ts';

const pathOf = (name: string): string => fileURLToPath(new URL(name, ROOT));
const PAGE = pathOf('bench/results.md');
const MANUAL = pathOf('docs/performance.md');

const USAGE = `Usage: npm run bench:report -- [suite]... [--quick] [--page FILE]

Measures the suites named, or all, and keeps the other figures of bench/results.md. The manual's summary and chart
follow, unless FILE is given to take the results.

Suites: ${SUITE_NAMES.join(', ')}`;

const OPTIONS = {
  quick: { type: 'boolean', default: false },
  page: { type: 'string', default: PAGE },
  help: { type: 'boolean', default: false },
} as const;

/** Reads the pages anew, so that prose edited during a long run is kept. */
async function update(path: string, name: string, section: string): Promise<void> {
  const style = { ...(await resolveConfig(PAGE)), parser: 'markdown' };
  const page = withBlock(readFileSync(path, 'utf8'), name, section);
  const findings = findingsOf(page);
  writeFileSync(path, await format(withBlock(page, 'targets', targetsSection(findings)), style));
  if (path !== PAGE) return;
  const headline = headlineSection(findings, '../bench/results.md');
  writeFileSync(MANUAL, await format(withBlock(readFileSync(MANUAL, 'utf8'), 'headline', headline), style));
  writeFileSync(pathOf('docs/performance.svg'), drawChart(findings.flatMap(({ verdicts }) => verdicts)));
}

/** Gives what went wrong. The page keeps its old figures for a suite that fails. */
async function report(name: string, path: string, quick: boolean): Promise<string[]> {
  const suite = await loadSuite(name);
  const outcomes: Outcome[] = [];
  for (const threads of suite.threads.filter((count) => count <= availableParallelism())) {
    outcomes.push(await runJob({ suite: name, threads, quick, built: true }));
  }
  const failures = outcomes.flatMap(({ failures }) => failures);
  if (outcomes.length === 0) console.error(`[${name}] left out: it has no thread count for this machine`);
  else if (failures.length === 0) await update(path, name, suiteSection(name, suite, outcomes, quick));
  return failures;
}

await command(async () => {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  if (values.help) return console.log(USAGE);
  const names = positionals.length > 0 ? positionals : SUITE_NAMES;
  // A wrong name or path fails now, not minutes from now.
  await Promise.all(names.map((name) => loadSuite(name)));
  readFileSync(values.page);

  const failures: string[] = [];
  for (const name of names) {
    const problems = await report(name, values.page, values.quick).catch((error: Error) => [error.message]);
    failures.push(...problems.map((problem) => `FAILED ${name}: ${problem}`));
  }
  if (failures.length > 0) throw new Error(failures.join('\n'));
});
