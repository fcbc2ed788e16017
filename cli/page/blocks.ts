/** Draws an array with its block. The last two axes make a rectangle, and each other axis a bar below it. */
import type { Analysis } from '../analysis.ts';
import { formatCount } from '../format.ts';
import { type Markup, markup } from './markup.ts';

const WIDTH = 280;
const LONGEST_SIDE = 168;
const BAR = 16;
/** The height that a bar takes, with its label. */
const BAR_ROW = 46;
const LABEL = 24;
/** A thinner block would vanish, and closer lines between blocks would blur. */
const THINNEST = 3;

interface Side {
  readonly label: string;
  /** In pixels: the axis, and one block of it. */
  readonly length: number;
  readonly block: number;
}

const NO_AXIS: Side = { label: '', length: BAR, block: BAR };

export function renderArray(name: string, analysis: Analysis): Markup {
  const { arrays, loops, tile } = analysis;
  const axes = arrays[name];
  const words = (sizes: Readonly<Record<string, number>>): number =>
    [...new Set(axes)].reduce((size, loop) => size * sizes[loop], 1);
  const sides = axes.map((loop) => sideOf(loop, analysis));
  const [rows, columns] = [NO_AXIS, NO_AXIS, ...sides].slice(-2);
  const bars = sides.slice(0, -2);
  const face = LABEL + rows.length + 8;
  const block = Math.min(words(tile), words(loops));
  return markup`<figure class="card array">
<figcaption><h3>${name}<span>[${axes.join(', ')}]</span></h3>
<p>Block: ${formatCount(block)} of ${formatCount(words(loops))} words</p></figcaption>
<svg viewBox="0 0 ${WIDTH} ${face + bars.length * BAR_ROW}" role="img" aria-label="Array ${name} with its block">
${rectangle(rows, columns, 0)}
${bars.map((side, i) => rectangle(NO_AXIS, side, face + i * BAR_ROW))}
</svg>
</figure>`;
}

/** Lengths go as the square root of the bound, so that a short axis shows beside a long one. */
function sideOf(loop: string, { loops, tile }: Analysis): Side {
  const bound = Math.max(loops[loop], 1);
  const length = Math.max(LONGEST_SIDE * Math.sqrt(bound / Math.max(bound, ...Object.values(loops))), BAR);
  const label = `${loop}: ${formatCount(tile[loop])} of ${formatCount(loops[loop])}`;
  return { label, length, block: (length * tile[loop]) / bound };
}

function rectangle(rows: Side, columns: Side, top: number): Markup {
  const lines = [
    ...cuts(columns).map((x) => markup`M${x},0v${rows.length}`.text),
    ...cuts(rows).map((y) => markup`M0,${y}h${columns.length}`.text),
  ];
  const left = (WIDTH - columns.length) / 2;
  return markup`<g transform="translate(${left} ${top + LABEL})">
<rect class="whole" width="${columns.length}" height="${rows.length}"/>
<path class="cuts" d="${lines.join('')}"/>
<rect class="block" width="${Math.max(columns.block, THINNEST)}" height="${Math.max(rows.block, THINNEST)}"/>
<text x="${columns.length / 2}" y="-8" text-anchor="middle">${columns.label}</text>
${sideLabel(rows, left)}
</g>`;
}

/** Level where there is room beside the rectangle, and otherwise along its edge. */
function sideLabel({ label, length }: Side, room: number): Markup {
  return length < LONGEST_SIDE / 2 && 6.5 * label.length < room
    ? markup`<text x="-8" y="${length / 2 + 4}" text-anchor="end">${label}</text>`
    : markup`<text transform="translate(-9 ${length / 2}) rotate(-90)" text-anchor="middle">${label}</text>`;
}

function cuts({ length, block }: Side): number[] {
  const count = block < THINNEST ? 0 : Math.ceil(length / block - 1e-9) - 1;
  return Array.from({ length: count }, (_, i) => (i + 1) * block);
}
