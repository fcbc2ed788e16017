/** Two ranks beside one, and beside ScaLAPACK's pdgemm on two. */
import { Absent } from '../harness/suite.ts';
import { versions } from '../peers/load.ts';
import { figure, outcome, ratio, tableOf, text } from './columns.ts';
import { measure, onThisHost, type Settings } from './launch.ts';
import { buildPdgemm, type Pdgemm, STOCK_PANEL, type Tuning } from './pdgemm.ts';
import { nameOf, type Product, product } from './problems.ts';
import type { Layout } from './trial.ts';

interface Case {
  readonly problem: Product;
  /** Of our operands. pdgemm's are block-cyclic, on the grid that suits it best. */
  readonly layout?: Layout;
  /** In each job. */
  readonly calls: number;
}

interface Effort {
  readonly cases: readonly Case[];
  /** Each contender has a new job in each. */
  readonly rounds: number;
  /** What is tried for pdgemm, on both grids. */
  readonly blocks: readonly number[];
  readonly panels: readonly number[];
}

const square = (side: number): Product => product(side, side, side);

const FULL: Effort = {
  cases: [
    { problem: square(1024), calls: 12 },
    { problem: square(2048), calls: 5 },
    { problem: square(3072), calls: 3 },
    { problem: product(256, 256, 65_536), calls: 6 },
    { problem: product(64, 64, 524_288), calls: 6 },
    { problem: product(256, 256, 65_536), layout: 'longest', calls: 6 },
    { problem: product(64, 64, 524_288), layout: 'longest', calls: 6 },
  ],
  rounds: 3,
  blocks: [64, 128, 512],
  panels: [STOCK_PANEL, 128, 512],
};
const QUICK: Effort = {
  cases: [{ problem: product(32, 32, 4096), calls: 2 }],
  rounds: 1,
  blocks: [16],
  panels: [STOCK_PANEL, 128],
};

const SCALING_TARGET = 1.7;
const targetOf = ({ i, k }: Product): number => (k > i ? 2 : 1);

/** The least seconds over the rounds: of a job's first call, and of its others. */
interface Timing {
  readonly first: number;
  readonly warm: number;
}

/** Starts a job, and gives the seconds of its calls. */
type Contender = () => Promise<readonly number[]>;

interface Row {
  readonly name: string;
  readonly problem: Product;
  readonly one: Timing;
  readonly two: Timing;
  readonly peer?: { readonly stock: Timing; readonly tuned: Timing; readonly tuning: Tuning };
}

/** Contenders take turns, so that a slow spell of the machine falls on them all. */
async function inRounds(contenders: readonly Contender[], rounds: number): Promise<Timing[]> {
  const jobs = contenders.map((): (readonly number[])[] => []);
  for (let round = 0; round < rounds; round++)
    for (const [position, contender] of contenders.entries()) jobs[position].push(await contender());
  return jobs.map((all) => ({
    first: Math.min(...all.map(([first]) => first)),
    warm: Math.min(...all.flatMap((seconds) => seconds.slice(1))),
  }));
}

/** The fastest with the stock panel, and the fastest of all. */
async function bestTunings(
  pdgemm: Pdgemm,
  { problem, calls }: Case,
  { blocks, panels }: Effort,
): Promise<Tuning[]> {
  const tunings = [1, 2].flatMap((gridRows) =>
    blocks.flatMap((block) => panels.map((panel) => ({ gridRows, block, panel }))),
  );
  const seconds = await pdgemm(problem, 2, tunings, Math.ceil(calls / 4));
  const ranked = tunings
    .map((tuning, position) => ({ tuning, least: Math.min(...seconds[position]) }))
    .sort((a, b) => a.least - b.least)
    .map(({ tuning }) => tuning);
  return [ranked.find(({ panel }) => panel === STOCK_PANEL)!, ranked[0]];
}

async function rowOf(each: Case, effort: Effort, folder: string, pdgemm?: Pdgemm): Promise<Row> {
  const { problem, layout = 'rows', calls } = each;
  const ours = [1, 2].map((ranks): Contender => async () => {
    const [{ seconds }] = await measure(onThisHost(), ranks, [{ problem, layout, calls }], folder);
    return seconds;
  });
  const tunings = pdgemm ? await bestTunings(pdgemm, each, effort) : [];
  const theirs = tunings.map(
    (tuning): Contender =>
      async () =>
        (await pdgemm!(problem, 2, [tuning], calls))[0],
  );
  const [one, two, stock, tuned] = await inRounds([...ours, ...theirs], effort.rounds);
  const name = nameOf(problem) + (layout === 'longest' ? ', cut along k' : '');
  return { name, problem, one, two, peer: pdgemm && { stock, tuned, tuning: tunings[1] } };
}

function scalingTable(rows: readonly Row[], call: keyof Timing): string {
  const gain = ({ one, two }: Row): number => one[call] / two[call];
  return tableOf(rows, [
    text('Nest', ({ name }) => name),
    figure('1 rank, ms', ({ one }) => 1000 * one[call]),
    figure('2 ranks, ms', ({ two }) => 1000 * two[call]),
    figure('2 ranks, GFLOP/s', ({ problem: { i, j, k }, two }) => (2 * i * j * k) / two[call] / 1e9),
    ratio('2 vs 1', gain),
    ...(call === 'warm'
      ? [outcome<Row>(`At least ${SCALING_TARGET}×`, (row) => gain(row) >= SCALING_TARGET)]
      : []),
  ]);
}

function peerTable(rows: readonly Required<Row>[], call: keyof Timing): string {
  type Compared = Required<Row>;
  const lead = ({ two, peer }: Compared): number => Math.min(peer.stock[call], peer.tuned[call]) / two[call];
  const verdict = [
    ratio<Compared>('Target', ({ problem }) => targetOf(problem)),
    outcome<Compared>('Outcome', (row) => lead(row) >= targetOf(row.problem)),
    text<Compared>('Tuned: how', ({ peer: { tuning } }) => {
      const { gridRows, block, panel } = tuning;
      return `grid ${gridRows} × ${2 / gridRows}, block ${block}, panel ${panel}`;
    }),
  ];
  return tableOf(rows, [
    text('Nest', ({ name }) => name),
    figure('nestile, ms', ({ two }) => 1000 * two[call]),
    figure('Stock, ms', ({ peer }) => 1000 * peer.stock[call]),
    figure('Tuned, ms', ({ peer }) => 1000 * peer.tuned[call]),
    ratio('vs stock', ({ two, peer }) => peer.stock[call] / two[call]),
    ratio('vs best', lead),
    ...(call === 'warm' ? verdict : []),
  ]);
}

function warmAndFirst(tableFor: (call: keyof Timing) => string): string[] {
  return ['Warm calls:', tableFor('warm'), "A process's first call:", tableFor('first')];
}

export async function speedSection({ quick, folder }: Settings): Promise<string[]> {
  const effort = quick ? QUICK : FULL;
  let pdgemm: Pdgemm | undefined;
  let absence = '';
  try {
    pdgemm = buildPdgemm(folder);
  } catch (error) {
    if (!(error instanceof Absent)) throw error;
    absence = `Absent: pdgemm. ${error.message}`;
  }
  const rows: Row[] = [];
  for (const each of effort.cases) rows.push(await rowOf(each, effort, folder, pdgemm));

  const scaling = [
    '## Two ranks beside one',
    'Each rank has one thread, and messages go through shared memory. The operands start in equal strips of rows, or along k ' +
      'where a row says so, and the result is left distributed. Times are between barriers, and each is the fastest of its kind.',
    ...warmAndFirst((call) => scalingTable(rows, call)),
  ];
  if (!pdgemm) return [...scaling, absence];
  return [
    ...scaling,
    "## Two ranks beside ScaLAPACK's pdgemm",
    `It runs on OpenBLAS ${versions.OpenBLAS}, with one thread for each rank, from block-cyclic operands into a result that is ` +
      `already allocated. "Stock" is the best of the grids 1 × 2 and 2 × 1 and the blocks ${effort.blocks.join(', ')}. "Tuned" also ` +
      `has the best of the panels ${effort.panels.join(', ')}, from a \`PILAENV\` that replaces the library's.`,
    ...warmAndFirst((call) => peerTable(rows as Required<Row>[], call)),
  ];
}
