import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { sumOf } from '../harness/check.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';
import { medianRuns } from '../harness/timing.ts';

const PROGRAM = fileURLToPath(new URL('../workloads/new-process.js', import.meta.url));

function inNewProcess(way: string, n: number): Contender {
  let latest = { seconds: NaN, lastRow: [NaN] };
  return {
    time() {
      latest = JSON.parse(execFileSync(process.execPath, [PROGRAM, way, String(n)], { encoding: 'utf8' }));
      return latest.seconds;
    },
    read: (cells) => cells.map((cell) => latest.lastRow[cell]),
  };
}

function productOf(n: number, ...ways: string[]): Case {
  const term = (j: number) => (k: number) => (((n - 1) * n + k) % 7) * ((k * n + j) % 5);
  return {
    name: `${n}x${n}x${n} f32`,
    setUp: () => ({
      oracle: { size: n, expect: (j) => sumOf(n, term(j), 'float32') },
      contenders: Object.fromEntries(ways.map((way) => [way, () => inNewProcess(way, n)])),
    }),
  };
}

export default {
  title: 'A new process',
  method:
    'Products with the default options, each in a process of its own. The first figure runs from just before ' +
    '`import` to the result, beside an untiled i-j-k loop. The longest later call is of 3,000, during which `auto` ' +
    'moves from `js` to compiled code, or starts its threads. A new kernel is all of `compileNest` for a body that ' +
    'it has not seen: the median of 30, after 30 others. A later kernel is the same after 200, when V8 has ' +
    'optimised the compiler. Each figure is the median of five processes.',
  unit: 'ms',
  threads: [2],
  built: true,
  measure: medianRuns,
  cases: [
    productOf(400, 'import and first call', 'plain loops', 'a new kernel', 'a later kernel'),
    productOf(700, 'import and first call', 'plain loops'),
    ...[8, 20, 48, 200].map((n) => productOf(n, 'longest later call')),
  ],
  comparisons: [{ subject: 'import and first call', against: ['plain loops'], target: { least: 1 } }],
  limits: [
    { subject: 'longest later call', under: 30 },
    { subject: 'a new kernel', under: 10 },
  ],
} satisfies Suite;
