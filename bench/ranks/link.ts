/** The planner's split beside a split by rows, on two hosts with a slow link between them. */
import { withCluster } from '../harness/namespaces.ts';
import { figure, megabytes, ratio, split, tableOf, text } from './columns.ts';
import { type Measurement, measure, type Settings } from './launch.ts';
import { nameOf, product } from './problems.ts';
import type { Trial } from './trial.ts';

const HOSTS = 2;
const MEGABITS_PER_SECOND = 1000;

/** Only for the tall one does the planner cut the rows too. */
const FULL = [product(256, 256, 32_768), product(256, 32_768, 256), product(32_768, 256, 256)];
const QUICK = [product(64, 64, 2048), product(64, 2048, 64), product(2048, 64, 64)];

/** What must cross depends on where the operands start, so both splits get the same start, and two are shown. */
const LAYOUTS = [
  ['rows', 'With each operand starting in halves by rows'],
  ['longest', 'With each operand starting in halves along its longer axis'],
] as const;

const secondsOf = ({ seconds }: Measurement): number => Math.min(...seconds);
const bytesOf = ({ counted }: Measurement): number => counted.reduce((total, bytes) => total + bytes);

export async function linkSection({ quick, folder }: Settings): Promise<string[]> {
  const calls = quick ? 2 : 5;
  const trials = LAYOUTS.flatMap(([layout]) =>
    (quick ? QUICK : FULL).flatMap((problem) =>
      [undefined, { i: HOSTS }].map((split): Trial => ({
        problem,
        layout,
        calls,
        split,
        counter: 'interface',
      })),
    ),
  );
  const measurements = await withCluster(
    { hosts: HOSTS, megabitsPerSecond: MEGABITS_PER_SECOND },
    ({ run }) => measure(run, HOSTS, trials, folder),
  );
  const pairs = measurements.flatMap((planned, position) =>
    planned.trial.split ? [] : [{ planned, byRows: measurements[position + 1] }],
  );
  return [
    `## Two hosts on a link of ${MEGABITS_PER_SECOND} Mbit/s`,
    'Each host is a network namespace with one rank, and `tc tbf` limits the link in each direction. Times are the fastest of ' +
      `${calls} calls. Bytes are what both interfaces received during one call, headers included.`,
    ...LAYOUTS.flatMap(([layout, title]) => [
      `${title}:`,
      tableOf(
        pairs.filter(({ planned }) => planned.trial.layout === layout),
        [
          text('Nest', ({ planned }) => nameOf(planned.trial.problem)),
          split("Planner's split", ({ planned }) => planned.lastRun.split),
          megabytes('Planner', ({ planned }) => bytesOf(planned)),
          megabytes('By rows', ({ byRows }) => bytesOf(byRows)),
          figure('Planner, s', ({ planned }) => secondsOf(planned)),
          figure('By rows, s', ({ byRows }) => secondsOf(byRows)),
          ratio('Speed vs rows', ({ planned, byRows }) => secondsOf(byRows) / secondsOf(planned)),
        ],
      ),
    ]),
  ];
}
