import { execFileSync } from 'node:child_process';
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { runNestAsync, type RunOptions } from 'nestile';
import { blank } from '../harness/arrays.ts';
import { awaiting } from '../harness/contender.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';
import { medianRuns } from '../harness/timing.ts';
import { makeOperands, product, productCase, productOracle, type Operands } from '../workloads/product.ts';

const FIRST_RESULT = fileURLToPath(new URL('../workloads/first-result.js', import.meta.url));
const FIRST_SIZE = 64;

/** Sizes at which a run takes some tenths of a second. */
const LONG_RUNS = [
  { backend: 'jit', n: 4096 },
  { backend: 'wasm', n: 2500 },
  { backend: 'js', n: 1000 },
] as const;

function loopDelay({ m, n, a, b }: Operands, options: RunOptions): Contender {
  const spec = {
    inputs: { a: [a, 'i,k'], b: [b, 'k,j'] },
    outputs: { c: { index: 'i,j', into: blank([m, n]) } },
  } as const;
  const run = awaiting(async () => (await runNestAsync(spec, ({ a, b }) => a * b, options)).c);
  let longest = 0;
  return {
    read: run.read,
    async time() {
      const delays = monitorEventLoopDelay({ resolution: 1 });
      // A pause is recorded only between two ticks, so the monitor ticks before the run and after it.
      delays.enable();
      await sleep(3);
      await run.time(1);
      await sleep(3);
      delays.disable();
      longest = Math.max(longest, delays.max);
      return delays.percentile(99) / 1e9;
    },
    get note() {
      return `longest pause ${(longest / 1e6).toFixed(0)} ms`;
    },
  };
}

const firstResult: Case = {
  name: `wasm ${FIRST_SIZE}x${FIRST_SIZE}x${FIRST_SIZE} in a new process`,
  setUp() {
    const operands = makeOperands(product(FIRST_SIZE, FIRST_SIZE, FIRST_SIZE));
    const input = JSON.stringify([[...operands.a.data], [...operands.b.data]]);
    let latest = { importMs: NaN, totalMs: NaN, result: [NaN] };
    const contender: Contender = {
      time() {
        latest = JSON.parse(execFileSync(process.execPath, [FIRST_RESULT], { input, encoding: 'utf8' }));
        return latest.totalMs / 1e3;
      },
      read: (cells) => cells.map((cell) => latest.result[cell]),
      get note() {
        return `the import takes ${latest.importMs.toFixed(0)} ms`;
      },
    };
    return { oracle: productOracle(operands), contenders: { 'first result': () => contender } };
  },
};

export default {
  title: 'Latency',
  method:
    'The 99th percentile of the time between ticks of a 1 ms timer while `runNestAsync` computes a product, ' +
    'with the longest pause of all runs, compiling included. Then the time from just before `import` to the ' +
    'first result on `wasm`. Each figure is the median of five runs.',
  unit: 'ms',
  threads: [2],
  built: true,
  measure: medianRuns,
  cases: [
    ...LONG_RUNS.map(({ backend, n }) =>
      productCase(
        product(n, n, n),
        (operands, threads) => ({ 'event-loop delay': () => loopDelay(operands, { backend, threads }) }),
        backend,
      ),
    ),
    firstResult,
  ],
  comparisons: [],
  limits: [
    { subject: 'event-loop delay', under: 10 },
    { subject: 'first result', under: 100 },
  ],
} satisfies Suite;
