/** Times nestile beside another revision of itself, in one process, so that a change of a few percent shows. */
import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { withOwnOracle } from './contender.ts';
import type { Case, Suite, Trial } from './suite.ts';
import { pairedRounds } from './timing.ts';
import { subjectsOf } from './verdicts.ts';

const before = (column: string): string => `${column} before`;

/** Builds a revision in a temporary folder, with today's benchmarks in it. There, `nestile` means that build. */
export function buildBaseline(revision: string, root: URL): string {
  console.error(`Building ${revision}`);
  const checkout = fileURLToPath(root);
  const folder = mkdtempSync(join(tmpdir(), 'nestile-baseline-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  const run = (cwd: string, file: string, ...args: string[]): unknown =>
    execFileSync(file, args, { cwd, stdio: ['ignore', 2, 2] });
  run(checkout, 'git', 'archive', `--output=${join(folder, 'source.tar')}`, revision);
  run(folder, 'tar', '--extract', '--file=source.tar', '--exclude=bench');
  symlinkSync(join(checkout, 'node_modules'), join(folder, 'node_modules'));
  run(folder, 'npm', 'run', '--silent', 'build:code');
  const filter = (path: string): boolean => basename(path) !== 'node_modules';
  cpSync(join(checkout, 'bench'), join(folder, 'bench'), { recursive: true, filter });
  return folder;
}

/** The suite with the subjects of its comparisons alone, each compared with the same column of `baseline`. */
export function besideBaseline(suite: Suite, baseline: Suite): Suite {
  const subjects = subjectsOf(suite);
  const paired = (each: Case, i: number): Case => ({
    ...each,
    setUp(threads) {
      const [now, then] = [each.setUp(threads), baseline.cases[i].setUp(threads)];
      const columns = subjects.flatMap((subject) => [
        [subject, now.contenders[subject]],
        [before(subject), withOwnOracle(then, subject)],
      ]);
      return { oracle: now.oracle, contenders: Object.fromEntries(columns) as Trial['contenders'] };
    },
  });
  return {
    ...suite,
    cases: suite.cases.map(paired),
    comparisons: subjects.map((subject) => ({ subject, against: [before(subject)] })),
    limits: [],
    measure: suite.measure ?? pairedRounds,
  };
}
