/** `npm run bench`: runs suites, and prints their tables or JSON. */
import { parseArgs } from 'node:util';
import { buildBaseline } from './harness/baseline.ts';
import { loadSuite, ROOT, runJob, SUITE_NAMES, type Job, type Outcome } from './harness/catalogue.ts';
import { command } from './harness/command.ts';
import type { Suite } from './harness/suite.ts';
import { absences, resultsTable, table, threadCount, verdictColumns } from './harness/tables.ts';
import { judge } from './harness/verdicts.ts';

const USAGE = `Usage: npm run bench -- [suite[/cases]]... [options]

  suite/cases       a suite, and a regular expression for its cases: square/f32, "skinny/deepbench.*NN"
  --threads N       threads for every contender (default: the suite's first count, usually 1)
  --only PATTERN    a regular expression for the contenders to run: "nestile|OpenBLAS"
  --quick           fewer and shorter rounds
  --built           measure the built package, as the report does, in place of the sources
  --baseline REV    compare the built package with a git revision, in place of the peers
  --native          compare the default backend with native, in place of the peers
  --json            print JSON in place of tables

Suites (default: overview): ${SUITE_NAMES.join(', ')}`;

const OPTIONS = {
  threads: { type: 'string' },
  only: { type: 'string' },
  quick: { type: 'boolean', default: false },
  built: { type: 'boolean', default: false },
  baseline: { type: 'string' },
  native: { type: 'boolean', default: false },
  json: { type: 'boolean', default: false },
  help: { type: 'boolean', default: false },
} as const;

function print(suite: Suite, outcome: Outcome): void {
  const verdicts = judge(suite, outcome);
  const paragraphs = [
    `${suite.title}, ${threadCount(outcome.threads)}`,
    resultsTable(suite, outcome),
    verdicts.length > 0 && table(verdictColumns(verdicts)),
    Object.entries(outcome.versions)
      .map((entry) => entry.join(' '))
      .join('; '),
    absences([outcome]).join('\n'),
  ];
  console.log(`\n${paragraphs.filter(Boolean).join('\n\n')}`);
}

await command(async () => {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  if (values.help) return console.log(USAGE);
  if (values.threads !== undefined && !/^[1-9]\d*$/.test(values.threads)) {
    throw new Error(`--threads is "${values.threads}". Give a whole number, 1 or more.`);
  }

  const { quick, only, native } = values;
  if (native && values.baseline) throw new Error('--native and --baseline each replace the peers. Give one.');
  const baseline = values.baseline && buildBaseline(values.baseline, ROOT);
  const built = values.built || Boolean(baseline);
  const jobs: [Suite, Job][] = [];
  for (const filter of positionals.length > 0 ? positionals : ['overview']) {
    const [name, cases = ''] = filter.split(/\/(.*)/);
    const suite = await loadSuite(name, { baseline, native });
    if (!suite.cases.some((each) => new RegExp(cases, 'i').test(each.name))) {
      throw new Error(`No case of ${name} matches "${cases}". Its first is "${suite.cases[0].name}".`);
    }
    const threads = Number(values.threads ?? suite.threads[0] ?? 1);
    jobs.push([suite, { suite: name, threads, cases, quick, built, baseline, native, only }]);
  }

  const results = [];
  for (const [suite, job] of jobs) {
    const outcome = await runJob(job);
    if (!values.json) print(suite, outcome);
    for (const failure of outcome.failures) console.error(`FAILED ${job.suite}/${failure}`);
    if (outcome.failures.length > 0) process.exitCode = 1;
    results.push({ suite: job.suite, unit: suite.unit, ...outcome, verdicts: judge(suite, outcome) });
  }
  if (values.json) console.log(JSON.stringify(results, null, 2));
});
