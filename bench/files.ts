/**
 * Products of files ten times the size of `memory`: bytes against the bound, peak memory, and speed against the same
 * product in memory. It runs the built package, and needs Linux.
 *
 *   npm run bench:files -- [shapes] [--memory MiB] [--threads N] [--rounds N] [--cold] [--planner-only]
 */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { transformSync } from 'esbuild';
import type { LevelPlan } from 'nestile';
import { blocksFor, planOf, scaled, SHAPES, WORD_BYTES, writeFactors } from './files/products.ts';
import type { TrialOutcome, TrialRequest } from './files/trial.ts';
import { ROOT } from './harness/catalogue.ts';
import { command } from './harness/command.ts';
import { table } from './harness/tables.ts';
import { formatNumber, formatRatio } from './harness/verdicts.ts';
import { hardware } from './report/sections.ts';

const MIB = 2 ** 20;

interface Settings {
  readonly memory: number;
  readonly threads: number | undefined;
  readonly rounds: number;
  /** Whether the inputs leave the system's cache before each process starts. */
  readonly cold: boolean;
  readonly plannerOnly: boolean;
}

interface Row extends TrialOutcome {
  readonly product: string;
  readonly way: string;
  readonly plan: LevelPlan;
  readonly flops: number;
  readonly inMemory: TrialOutcome;
}

/** Plain JavaScript, since tsx would add its own memory to the peak. */
const TRIAL = transformSync(readFileSync(new URL('bench/files/trial.ts', ROOT)), {
  loader: 'ts',
  format: 'cjs',
}).code;

function runTrial(request: TrialRequest, { cold }: Settings): TrialOutcome {
  for (const name of cold ? ['a.npy', 'b.npy'] : [])
    execFileSync('dd', [`if=${join(request.folder, name)}`, 'iflag=nocache', 'count=0', 'status=none']);
  const args = ['-e', TRIAL, JSON.stringify(request)];
  return JSON.parse(execFileSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' }));
}

/** The least of each time, and the most of each size. */
function summary(outcomes: readonly TrialOutcome[]): TrialOutcome {
  const all = (name: keyof TrialOutcome): number[] => outcomes.map((outcome) => outcome[name]);
  return {
    firstSeconds: Math.min(...all('firstSeconds')),
    seconds: Math.min(...all('seconds')),
    read: Math.max(...all('read')),
    written: Math.max(...all('written')),
    peakBytes: Math.max(...all('peakBytes')),
  };
}

function measure(shape: string, folder: string, settings: Settings): Row[] {
  const { memory, threads, rounds } = settings;
  const bounds = scaled(SHAPES[shape], memory);
  const checkResult = writeFactors(folder, bounds);
  const ways = Object.entries(blocksFor(folder, bounds, memory)).slice(
    0,
    settings.plannerOnly ? 1 : undefined,
  );
  const requests: TrialRequest[] = [
    { folder, isInMemory: true, options: { threads } },
    ...ways.map(([, block]) => ({ folder, isInMemory: false, options: { threads, memory, block } })),
  ];
  const outcomes = requests.map((): TrialOutcome[] => []);
  for (let round = 0; round < rounds; round++) {
    requests.forEach((request, place) => {
      outcomes[place].push(runTrial(request, settings));
      checkResult();
      rmSync(join(folder, 'c.npy'));
    });
  }
  const [inMemory, ...inFiles] = outcomes.map(summary);
  return ways.map(([way, block], place) => ({
    product: place === 0 ? `${shape} ${bounds.i}×${bounds.j}×${bounds.k}` : '',
    way,
    plan: planOf(folder, { memory, block }) as LevelPlan,
    flops: 2 * bounds.i * bounds.j * bounds.k,
    inMemory,
    ...inFiles[place],
  }));
}

function tableOf(rows: readonly Row[], memory: number): string {
  const overBound = (bytes: number, { plan }: Row): string =>
    formatRatio(bytes / WORD_BYTES / plan.lowerBound);
  const texts: Record<string, (row: Row) => string> = {
    'i×j×k': ({ product }) => product,
    Blocks: ({ way, plan: { tile } }) => `${way} ${tile.i}×${tile.j}×${tile.k}`,
  };
  const figures: Record<string, (row: Row) => string> = {
    'Read, MiB': ({ read }) => formatNumber(read / MIB),
    'over bound': (row) => overBound(row.read, row),
    'with writes': (row) => overBound(row.read + row.written, row),
    'Peak − memory, MiB': ({ peakBytes }) => formatNumber((peakBytes - memory) / MIB),
    'GFLOP/s': ({ flops, seconds }) => formatNumber(flops / seconds / 1e9),
    'vs in memory': ({ inMemory, seconds }) => formatRatio(inMemory.seconds / seconds),
    'first call': ({ inMemory, firstSeconds }) => formatRatio(inMemory.firstSeconds / firstSeconds),
  };
  return table(
    Object.entries({ ...texts, ...figures }).map(([heading, cell]) => ({
      heading,
      cells: rows.map(cell),
      numeric: heading in figures,
    })),
  );
}

await command(async () => {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      memory: { type: 'string', default: '128' },
      threads: { type: 'string' },
      rounds: { type: 'string', default: '1' },
      cold: { type: 'boolean', default: false },
      'planner-only': { type: 'boolean', default: false },
    },
  });
  const unknown = positionals.find((shape) => !(shape in SHAPES));
  if (unknown) throw new Error(`There is no shape '${unknown}'. Use ${Object.keys(SHAPES).join(', ')}.`);
  const settings: Settings = {
    memory: Number(values.memory) * MIB,
    threads: values.threads === undefined ? undefined : Number(values.threads),
    rounds: Number(values.rounds),
    cold: values.cold,
    plannerOnly: values['planner-only'],
  };
  const folder = mkdtempSync(join(tmpdir(), 'nestile-files-'));
  try {
    const shapes = positionals.length > 0 ? positionals : Object.keys(SHAPES);
    const rows = shapes.flatMap((shape) => measure(shape, folder, settings));
    const bare = Number(execFileSync(process.execPath, ['-p', 'String(process.memoryUsage.rss())'])) / MIB;
    console.log(`${hardware()}; memory ${values.memory} MiB. Node alone takes ${formatNumber(bare)} MiB.`);
    console.log(`\n${tableOf(rows, settings.memory)}`);
  } finally {
    rmSync(folder, { recursive: true });
  }
});
