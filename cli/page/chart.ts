/** Traffic against M on logarithmic axes. The picture carries its own style, so it also stands alone. */
import { solveTiling, type Tiling } from '../../src/plan/index.ts';
import { type Analysis, specOf } from '../analysis.ts';
import { formatCount } from '../format.ts';
import { type Markup, markup } from './markup.ts';

const WIDTH = 880;
const HEIGHT = 400;
const PLOT = { left: 72, right: WIDTH - 24, top: 56, bottom: HEIGHT - 56 };
const SAMPLES = 72;
const MOST_TICKS = 8;

const SERIES = [
  { field: 'untiledTraffic', label: 'Untiled loops' },
  { field: 'traffic', label: 'Planned tile' },
  { field: 'lowerBound', label: 'Lower bound' },
] as const;

const STYLE = markup`<style>
.chart { --paper: #fff; --ink: #1b2330; --soft: #5b6676; --grid: #e6e9ef; font: 13px system-ui, sans-serif; }
.chart .untiledTraffic { color: #c2570c; }
.chart .traffic { color: #2563eb; }
@media (prefers-color-scheme: dark) {
  .chart { --paper: #171c25; --ink: #e7ebf2; --soft: #9aa5b5; --grid: #29313e; }
  .chart .untiledTraffic { color: #fb9a4b; }
  .chart .traffic { color: #6ea3ff; }
}
.chart .paper { fill: var(--paper); }
.chart text { fill: var(--soft); }
.chart .grid { stroke: var(--grid); }
.chart .here { stroke: var(--soft); stroke-dasharray: 2 4; }
.chart path { fill: none; stroke: currentColor; stroke-width: 2.5; stroke-linejoin: round; }
.chart circle { fill: currentColor; }
.chart .lowerBound { color: var(--ink); }
.chart .lowerBound path { stroke-width: 1.5; stroke-dasharray: 5 4; }
.chart .lowerBound circle { r: 2.5px; }
</style>`;

interface Axis {
  position(value: number): number;
  /** The powers of ten that have a label. */
  readonly powers: readonly number[];
}

interface Sample extends Tiling {
  readonly M: number;
}

export function renderChart(analysis: Analysis): Markup {
  const samples = memories(analysis).map((M) => ({ M, ...solveTiling({ ...specOf(analysis), M }) }));
  const words = samples.flatMap((sample) => SERIES.map(({ field }) => sample[field]));
  const x = logAxis(samples[0].M, samples[samples.length - 1].M, PLOT.left, PLOT.right);
  const y = logAxis(...wholeDecades(words), PLOT.bottom, PLOT.top);
  const here = x.position(analysis.M);
  const middle = { x: (PLOT.left + PLOT.right) / 2, y: (PLOT.top + PLOT.bottom) / 2 };
  return markup`<svg class="chart" xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" aria-label="Traffic against the size of fast memory for ${analysis.subscripts}">
${STYLE}
<rect class="paper" width="${WIDTH}" height="${HEIGHT}" rx="12"/>
${x.powers.map((power) => verticalRule(x.position(10 ** power), power))}
${y.powers.map((power) => horizontalRule(y.position(10 ** power), power))}
<text x="${middle.x}" y="${HEIGHT - 12}" text-anchor="middle">Fast memory M, in words</text>
<text transform="translate(22 ${middle.y}) rotate(-90)" text-anchor="middle">Words brought in</text>
<line class="here" x1="${here}" x2="${here}" y1="${PLOT.top - 4}" y2="${PLOT.bottom}"/>
<text x="${here}" y="${PLOT.top - 9}" text-anchor="middle">M = ${formatCount(analysis.M)}</text>
${SERIES.map((_, series) => curve(series, samples, analysis, x, y))}
</svg>`;
}

/** From a few words to past the point where everything fits, with the chosen M among them. */
function memories({ arrays, loops, M }: Analysis): number[] {
  const sizes = Object.values(arrays).map((axes) => axes.reduce((size, loop) => size * loops[loop], 1));
  const everything = sizes.reduce((total, size) => total + size);
  const least = Math.max(sizes.length, Math.min(10, M / 4));
  const most = Math.min(Math.max(4 * M, 2 * everything, 100), 1e15);
  const steps = Array.from({ length: SAMPLES + 1 }, (_, i) =>
    Math.round(least * (most / least) ** (i / SAMPLES)),
  );
  return [...new Set([...steps, M])].sort((a, b) => a - b);
}

/** An empty nest moves no words, and is drawn at one. */
const log = (value: number): number => Math.log10(Math.max(value, 1));

function wholeDecades(values: readonly number[]): [least: number, most: number] {
  const powers = values.map(log);
  return [10 ** Math.floor(Math.min(...powers)), 10 ** (Math.floor(Math.max(...powers)) + 1)];
}

function logAxis(least: number, most: number, start: number, end: number): Axis {
  const [low, high] = [log(least), log(most)];
  const step = Math.ceil((high - low) / MOST_TICKS);
  const powers: number[] = [];
  for (let power = Math.ceil(low); power <= high; power += step) powers.push(power);
  return { position: (value) => start + ((log(value) - low) / (high - low)) * (end - start), powers };
}

function powerOfTen(power: number): Markup {
  return markup`10<tspan dy="-5" font-size="10">${power}</tspan>`;
}

function verticalRule(x: number, power: number): Markup {
  return markup`<line class="grid" x1="${x}" x2="${x}" y1="${PLOT.top}" y2="${PLOT.bottom}"/>
<text x="${x}" y="${PLOT.bottom + 22}" text-anchor="middle">${powerOfTen(power)}</text>`;
}

function horizontalRule(y: number, power: number): Markup {
  return markup`<line class="grid" x1="${PLOT.left}" x2="${PLOT.right}" y1="${y}" y2="${y}"/>
<text x="${PLOT.left - 8}" y="${y + 4}" text-anchor="end">${powerOfTen(power)}</text>`;
}

/** One series: its line, its point at the chosen M, and its entry in the legend. */
function curve(series: number, samples: readonly Sample[], chosen: Sample, x: Axis, y: Axis): Markup {
  const { field, label } = SERIES[series];
  const points = samples.map((sample) => markup`${x.position(sample.M)},${y.position(sample[field])}`.text);
  const legend = PLOT.right - 140 * (SERIES.length - series);
  return markup`<g class="${field}">
<path class="curve" d="M${points.join(' ')}"/>
<circle cx="${x.position(chosen.M)}" cy="${y.position(chosen[field])}" r="5.5"><title>${label}: ${formatCount(chosen[field])} words</title></circle>
<path d="M${legend},20 h24"/><text x="${legend + 32}" y="24">${label}</text>
</g>`;
}
