/** Draws the headline ratios on one thread: a bar for each mean, and a line where the peer is. */
import { formatRatio, type Verdict } from '../harness/verdicts.ts';

const WIDTH = 760;
const ROW = 44;
const PLOT = { left: 290, right: 690, top: 96 };
const COLOURS = { win: '#2b7bba', loss: '#d9622b', ink: '#24292f', faint: '#6e7781' };

function element(name: string, attributes: Record<string, string | number>, content = ''): string {
  const texts = Object.entries(attributes).map(
    ([key, value]) => `${key}="${typeof value === 'number' ? Number(value.toFixed(1)) : value}"`,
  );
  return `<${name} ${texts.join(' ')}>${content}</${name}>`;
}

function text(x: number, y: number, words: string, attributes: Record<string, string | number> = {}): string {
  const escaped = words.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
  return element('text', { x, y, fill: COLOURS.ink, ...attributes }, escaped);
}

/** `label` is the work, ` vs `, and the peer. */
function drawBar(label: string, mean: number, y: number, scale: number): string[] {
  const [work, peer] = label.split(' vs ');
  const fill = mean >= 1 ? COLOURS.win : COLOURS.loss;
  return [
    text(20, y + 12, work, { 'font-weight': 'bold' }),
    ...(peer ? [text(20, y + 29, `against ${peer}`, { fill: COLOURS.faint, 'font-size': 13 })] : []),
    element('rect', { x: PLOT.left, y: y + 2, width: mean * scale, height: 26, fill }),
    text(PLOT.left + Math.max(mean, 1) * scale + 8, y + 21, formatRatio(mean), {
      'font-weight': 'bold',
      fill,
    }),
  ];
}

export function drawChart(verdicts: readonly Verdict[]): string {
  const bars = verdicts
    .flatMap(({ chart, threads }) => (chart && threads === 1 ? [chart] : []))
    .sort((a, b) => b.mean - a.mean);
  const scale = (PLOT.right - PLOT.left) / Math.max(1, ...bars.map(({ mean }) => mean));
  const level = PLOT.left + scale;
  const height = PLOT.top + bars.length * ROW + 8;
  const parts = [
    element('rect', { width: WIDTH, height, fill: 'white' }),
    text(20, 32, "nestile's speed as a multiple of tuned libraries'", {
      'font-size': 20,
      'font-weight': 'bold',
    }),
    text(20, 54, 'The geometric mean over many shapes, on one thread. Longer is faster.', {
      fill: COLOURS.faint,
    }),
    ...bars.flatMap(({ label, mean }, i) => drawBar(label, mean, PLOT.top + i * ROW, scale)),
    element('line', { x1: level, y1: PLOT.top - 6, x2: level, y2: height - 16, stroke: COLOURS.ink }),
    text(level, PLOT.top - 12, 'as fast', { 'text-anchor': 'middle', 'font-size': 13 }),
  ];
  const frame = {
    xmlns: 'http://www.w3.org/2000/svg',
    width: WIDTH,
    height,
    viewBox: `0 0 ${WIDTH} ${height}`,
  };
  const font = { 'font-family': 'Helvetica, Arial, sans-serif', 'font-size': 15 };
  return `${element('svg', { ...frame, ...font }, `\n${parts.join('\n')}\n`)}\n`;
}
