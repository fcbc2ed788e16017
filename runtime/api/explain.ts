/** A plan in words. */
import type { Diagnosis, NestPlan } from '../../src/schedule/cpu/report.ts';
import type { BackendName } from './options.ts';

export interface Explained {
  readonly backend: BackendName;
  /** Why that backend, as a sentence. */
  readonly reason: string;
  readonly plan: NestPlan;
  readonly notes: readonly string[];
}

export function explain({ backend, reason, plan, notes }: Explained): string {
  const vector = plan.vectorLoop === undefined ? 'none' : `${plan.vectorLoop}, ${plan.lanes} lanes`;
  const cuts = Object.entries(plan.split).filter(([, parts]) => parts > 1);
  const facts = [
    ['backend', `${backend}, in ${plan.precision}. ${reason}`],
    ['loops', sizes(plan.loops)],
    ['vector loop', vector],
    ['register tile', sizes(plan.registerTile)],
    ['block order', plan.order.join(', ') || 'none'],
    ['packed', plan.packed.join(', ') || 'nothing'],
    ['threads', [plan.threads, ...cuts.map(([loop, parts]) => `${loop} in ${parts} parts`)].join(', ')],
  ];
  const levels = [
    ['level', 'tile', 'footprint', 'capacity', 'traffic', 'lower bound', 'ratio'],
    ...plan.levels.map(({ name, tile, footprint, capacity, traffic, lowerBound }) => [
      name,
      sizes(tile),
      ...[footprint, capacity, traffic, lowerBound].map((words) => words.toLocaleString('en-US')),
      lowerBound > 0 ? `${(traffic / lowerBound).toFixed(2)}×` : '',
    ]),
  ];
  return [table(facts), `${table(levels)}\nSizes are in words.`, notes.join('\n')].join('\n\n').trimEnd();
}

export function describeDiagnosis({ smallLoops, computeCycles, memoryCycles }: Diagnosis): string[] {
  const [limit, longer, shorter, other] =
    computeCycles >= memoryCycles
      ? ['compute', computeCycles, memoryCycles, 'memory traffic']
      : ['memory', memoryCycles, computeCycles, 'arithmetic'];
  return [
    smallLoops.length > 0
      ? `Small bounds: ${smallLoops.join(', ')}. These limit the tile, and so raise the traffic for each iteration.`
      : 'Small bounds: none. The classical tile fits every loop.',
    `Limited by ${limit}: the model puts the ${other} at ${Math.round((100 * shorter) / (longer || 1))}% of that time.`,
  ];
}

function sizes(byLoop: Readonly<Record<string, number>>): string {
  const entries = Object.entries(byLoop).map(([loop, size]) => `${loop}=${size}`);
  return entries.join(' ') || 'none';
}

/** The first two columns are words, and the rest are figures. */
function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (cell: string, column: number): string =>
    column < 2 ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}
