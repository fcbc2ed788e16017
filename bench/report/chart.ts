/** Draws ratios on a logarithmic axis: a bar from 1× to the mean, and a line from the worst case to the best. */
import { threadCount } from '../harness/tables.ts';
import { formatRatio, type Verdict } from '../harness/verdicts.ts';

type Bar = NonNullable<Verdict['chart']> & { readonly threads: number };
/** From a ratio to a horizontal position. */
type Scale = (ratio: number) => number;

const WIDTH = 900;
const ROW = 22;
const GAP = 8;
const PLOT = { left: 450, right: 810, top: 78 };
const COLOURS = { win: '#2b7bba', loss: '#d9622b', ink: '#24292f', faint: '#6e7781', grid: '#e1e4e8' };

function element(name: string, attributes: Record<string, string | number>, content = ''): string {
  const texts = Object.entries(attributes).map(
    ([key, value]) => `${key}="${typeof value === 'number' ? Number(value.toFixed(1)) : value}"`,
  );
  return `<${name} ${texts.join(' ')}>${content}</${name}>`;
}

function text(x: number, y: number, words: string, attributes: Record<string, string | number> = {}): string {
  const escaped = words.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return element('text', { x, y: y + 4, fill: COLOURS.ink, ...attributes }, escaped);
}

function line(x1: number, y1: number, x2: number, y2: number, stroke: string): string {
  return element('line', { x1, y1, x2, y2, stroke });
}

/** The powers of two that span every case, and at least 0.5× to 2×. */
function ticksFor(bars: readonly Bar[]): number[] {
  const first = Math.floor(Math.log2(Math.min(0.5, ...bars.map(({ least }) => least))));
  const last = Math.ceil(Math.log2(Math.max(2, ...bars.map(({ most }) => most))));
  return Array.from({ length: last - first + 1 }, (_, i) => 2 ** (first + i));
}

function drawTick(tick: number, x: number, bottom: number): string[] {
  const label = tick < 1 ? `1/${1 / tick}` : `${tick}×`;
  return [
    line(x, PLOT.top - ROW / 2, x, bottom, tick === 1 ? COLOURS.ink : COLOURS.grid),
    text(x, bottom + 12, label, { 'text-anchor': 'middle', fill: COLOURS.faint }),
  ];
}

function drawBar({ mean, least, most, target, threads }: Bar, y: number, x: Scale): string[] {
  const fill = mean >= 1 ? COLOURS.win : COLOURS.loss;
  const [from, to] = [x(Math.min(mean, 1)), x(Math.max(mean, 1))];
  const diamond = (at: number): string => `M${at.toFixed(1)} ${y - 5}l4 5l-4 5l-4-5z`;
  return [
    text(PLOT.left - 12, y, threadCount(threads), { 'text-anchor': 'end', fill: COLOURS.faint }),
    element('rect', { x: from, y: y - 8, width: Math.max(to - from, 1), height: 16, fill }),
    line(x(least), y, x(most), y, COLOURS.ink),
    ...[least, most].map((end) => line(x(end), y - 3, x(end), y + 3, COLOURS.ink)),
    ...(target ? [element('path', { d: diamond(x(target)), fill: 'white', stroke: COLOURS.ink })] : []),
    text(WIDTH - 20, y, formatRatio(mean), { 'text-anchor': 'end', 'font-weight': 'bold', fill }),
  ];
}

export function drawChart(verdicts: readonly Verdict[]): string {
  const bars = verdicts.flatMap(({ chart, threads }) => (chart ? [{ ...chart, threads }] : []));
  const ticks = ticksFor(bars);
  const x: Scale = (ratio) =>
    PLOT.left + ((PLOT.right - PLOT.left) * Math.log2(ratio / ticks[0])) / (ticks.length - 1);

  const rows: string[] = [];
  let y = PLOT.top;
  for (const label of new Set(bars.map(({ label }) => label))) {
    rows.push(text(20, y, label));
    for (const bar of bars.filter((each) => each.label === label)) {
      rows.push(...drawBar(bar, y, x));
      y += ROW;
    }
    y += GAP;
  }

  const bottom = y - GAP - ROW / 2;
  const height = bottom + 34;
  const legend =
    'Bar: geometric mean, orange where nestile is slower. Line: worst to best case. Diamond: target for the mean.';
  const parts = [
    element('rect', { width: WIDTH, height, fill: 'white' }),
    text(20, 22, "nestile's speed as a multiple of its peer's", { 'font-size': 16, 'font-weight': 'bold' }),
    text(20, 44, legend, { fill: COLOURS.faint }),
    ...ticks.flatMap((tick) => drawTick(tick, x(tick), bottom)),
    ...rows,
  ];
  const frame = {
    xmlns: 'http://www.w3.org/2000/svg',
    width: WIDTH,
    height,
    viewBox: `0 0 ${WIDTH} ${height}`,
  };
  const font = { 'font-family': 'Helvetica, Arial, sans-serif', 'font-size': 12 };
  return `${element('svg', { ...frame, ...font }, `\n${parts.join('\n')}\n`)}\n`;
}
