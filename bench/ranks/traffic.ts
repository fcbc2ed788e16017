/** The most bytes that any rank receives, beside the planner's words. */
import { splitNest } from '../../src/plan/index.ts';
import { megabytes, outcome, ratio, split, tableOf, text } from './columns.ts';
import { type Measurement, measure, onThisHost, type Settings } from './launch.ts';
import { nameOf, nBody, plannerShape, product } from './problems.ts';
import type { Layout, Trial } from './trial.ts';

export interface Traffic {
  readonly name: string;
  readonly layout: Layout;
  readonly ranks: number;
  readonly parts: Readonly<Record<string, number>>;
  /** The planner's words, in bytes. */
  readonly planned: number;
  /** The largest over the ranks: of `lastRun.least`, of `lastRun.received`, and of the operating system's count. */
  readonly least: number;
  readonly reported: number;
  readonly counted: number;
}

const LIMIT = 1.2;

const FULL = [product(1500, 1500, 1500), product(30_000, 250, 250), product(250, 250, 30_000), nBody(20_000)];
const QUICK = [product(250, 250, 250), product(2000, 50, 50), product(50, 50, 2000), nBody(4000)];

const LAYOUTS = [
  ['files', 'From files, into files'],
  ['crossed', 'From distributed arrays, in strips of columns and in reverse order of rank'],
] as const;

/** Messages through shared memory would pass the operating system by. Those through a socket count as reads. */
const OVER_LOOPBACK = onThisHost({ OMPI_MCA_btl: 'self,tcp', OMPI_MCA_btl_tcp_if_include: 'lo' });

export async function measureTraffic(ranks: number, { quick, folder }: Settings): Promise<Traffic[]> {
  const trials = LAYOUTS.flatMap(([layout]) =>
    (quick ? QUICK : FULL).map((problem): Trial => ({ problem, layout, calls: 1, counter: 'reads' })),
  );
  // A process's first run also reads the system's descriptions of the machine.
  const warmUp: Trial = { problem: product(64, 64, 64), layout: 'files', calls: 1 };
  const [, ...measurements] = await measure(OVER_LOOPBACK, ranks, [warmUp, ...trials], folder);
  return measurements.map((measurement) => trafficOf(ranks, measurement));
}

function trafficOf(ranks: number, { trial: { problem, layout }, counted, lastRun }: Measurement): Traffic {
  const name = nameOf(problem);
  const blind = counted.findIndex((bytes, rank) => bytes < lastRun.received[rank]);
  if (blind >= 0) {
    throw new Error(
      `For ${name}, rank ${blind} reports ${lastRun.received[blind]} bytes, but the system counted only ${counted[blind]}.`,
    );
  }
  return {
    name,
    layout,
    ranks,
    parts: lastRun.split,
    planned: splitNest(plannerShape(problem), ranks).words * Float64Array.BYTES_PER_ELEMENT,
    least: Math.max(...lastRun.least),
    reported: Math.max(...lastRun.received),
    counted: Math.max(...counted),
  };
}

export async function trafficSection(settings: Settings): Promise<string[]> {
  const rows: Traffic[] = [];
  for (const ranks of settings.quick ? [2] : [2, 4, 6, 8])
    rows.push(...(await measureTraffic(ranks, settings)));
  const names = rows.map(({ name }) => name);
  const byNest = rows.toSorted((a, b) => names.indexOf(a.name) - names.indexOf(b.name));
  return [
    '## Bytes that the busiest rank receives',
    '"Planned" is the words of `splitNest`: all that a rank touches, its results included. "Least" and "reported" are from ' +
      '`world.lastRun`. "Counted" is `rchar` in `/proc/self/io`, with MPI on loopback TCP, so it has every byte from files and ' +
      'from other ranks, headers included. Each share fits in the default `memory`.',
    ...LAYOUTS.flatMap(([layout, title]) => [
      `${title}:`,
      tableOf(
        byNest.filter((row) => row.layout === layout),
        [
          text('Nest', ({ name }) => name),
          text('Ranks', ({ ranks }) => String(ranks), true),
          split('Split', ({ parts }) => parts),
          megabytes('Planned', ({ planned }) => planned),
          megabytes('Least', ({ least }) => least),
          megabytes('Reported', ({ reported }) => reported),
          megabytes('Counted', ({ counted }) => counted),
          ratio('Counted / planned', ({ counted, planned }) => counted / planned),
          outcome(`At most ${LIMIT}×`, ({ counted, planned }) => counted <= LIMIT * planned),
        ],
      ),
    ]),
  ];
}
