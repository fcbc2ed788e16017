/** The process that runs one suite. It shows progress on stderr, and sends the outcome to its parent. */
import { versions } from '../peers/load.ts';
import { loadSuite, type Job, type Outcome } from './catalogue.ts';
import { runSuite } from './run.ts';
import { formatTiming, threadCount } from './tables.ts';
import { FULL, QUICK } from './timing.ts';
import { worstFirst } from './verdicts.ts';

const job = JSON.parse(process.argv[2]) as Job;
const suite = await loadSuite(job.suite, job);
const pattern = (source?: string): RegExp | undefined => (source ? new RegExp(source, 'i') : undefined);

const run = await runSuite(suite, {
  threads: job.threads,
  effort: job.quick ? QUICK : FULL,
  cases: pattern(job.cases),
  only: pattern(job.only),
  onRow(row, done, total) {
    const figures = Object.keys(row.timings).map((name) => `${name} ${formatTiming(row, name, suite.unit)}`);
    console.error(`[${job.suite} ${done}/${total}] ${row.name}: ${figures.join(', ')} ${suite.unit}`);
  },
});
console.error(`[${job.suite}] ${threadCount(job.threads)}, ${process.uptime().toFixed(0)} s`);

const rows = suite.worstFirst ? worstFirst(run.rows, suite.comparisons[0]) : run.rows;
const outcome: Outcome = { ...run, rows, versions };
// Some peers' pools would keep the process alive.
process.send?.(outcome, () => process.exit());
