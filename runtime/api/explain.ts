/** A plan in words. */
import { boundsOf, hasLookup, type Nest } from '../../src/nest/nest.ts';
import { shareInside } from '../../src/nest/region.ts';
import type { Selection } from '../compile/selection.ts';

const SOLVER_FAILED =
  'The LP solver failed, so the tiles only fit: they may be slow. Results and bounds are still right.';

export function explain({ executable, reason }: Selection, nest: Nest): string {
  const { plan, notes } = executable.describe(nest);
  const vector = plan.vectorLoop === undefined ? 'none' : `${plan.vectorLoop}, ${plan.lanes} lanes`;
  const cuts = Object.entries(plan.split).filter(([, parts]) => parts > 1);
  const facts = [
    ['backend', `${executable.backend}, in ${plan.precision}. ${reason}`],
    ['loops', sizes(plan.loops)],
    ['vector loop', vector],
    ['register tile', sizes(plan.registerTile)],
    ['block order', plan.order.join(', ') || 'none'],
    ['packed', plan.packed.join(', ') || 'nothing'],
    ...(plan.computed.length > 0
      ? [['computed blocks', plan.computed.map((sides) => `[${sizes(sides)}]`).join(', ')]]
      : []),
    ['threads', [plan.threads, ...cuts.map(([loop, parts]) => `${loop} in ${parts} parts`)].join(', ')],
  ];
  const levels = [
    ['level', 'tile', "the LP's tile", 'footprint', 'capacity', 'traffic', 'lower bound', 'ratio'],
    ...plan.levels.map(({ name, tile, lp, footprint, capacity, traffic, lowerBound }) => [
      name,
      sizes(tile),
      Number.isNaN(lp.exponent) ? 'failed' : sizes(lp.tile),
      ...[footprint, capacity, traffic, lowerBound].map((words) => words.toLocaleString('en-US')),
      lowerBound > 0 ? `${(traffic / lowerBound).toFixed(2)}×` : '',
    ]),
  ];
  const failure = plan.levels.some(({ lp }) => Number.isNaN(lp.exponent)) ? [SOLVER_FAILED] : [];
  return [
    table(facts),
    `${table(levels)}\nSizes are in words.`,
    [...failure, ...notes, ...caveatsOn(nest)].join('\n'),
  ]
    .join('\n\n')
    .trimEnd();
}

/** Why the traffic may be far above the bound, though the schedule is good. */
function caveatsOn(nest: Nest): string[] {
  const caveats: string[] = [];
  if (nest.where.length > 0) {
    const percent = Math.floor(100 * shareInside(nest.where, boundsOf(nest)));
    caveats.push(
      `At least ${percent}% of the iterations are inside where. The bound is for those, and the traffic for all.`,
    );
  }
  const lookedUp = nest.inputs.filter(hasLookup).map(({ name }) => name);
  if (lookedUp.length > 0)
    caveats.push(
      `Looked up: ${lookedUp.join(', ')}. The traffic takes all positions to differ, and the bound leaves these inputs out.`,
    );
  return caveats;
}

function sizes(byLoop: Readonly<Record<string, number>>): string {
  const entries = Object.entries(byLoop).map(([loop, size]) => `${loop}=${Number(size.toFixed(1))}`);
  return entries.join(' ') || 'none';
}

/** The first three columns are words, and the rest are figures. */
function table(rows: readonly (readonly string[])[]): string {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const pad = (cell: string, column: number): string =>
    column < 3 ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  return rows.map((row) => row.map(pad).join('  ').trimEnd()).join('\n');
}
