/** The plan as one page, with no scripts and nothing to fetch. */
import { type Analysis, describeMemory, describeProof, describeSplit } from '../analysis.ts';
import { formatByName, formatCount, formatRatio } from '../format.ts';
import { renderArray } from './blocks.ts';
import { renderChart } from './chart.ts';
import { type Markup, markup } from './markup.ts';
import { STYLE } from './style.ts';

export function renderPage(analysis: Analysis): string {
  const { subscripts, loops } = analysis;
  return markup`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>nestile plan: ${subscripts}</title>
${STYLE}
</head>
<body>
<main>
<header>
<p>nestile plan</p>
<h1>${subscripts}</h1>
<p>${formatByName(loops)} · ${describeMemory(analysis)}</p>
</header>
${[figures, blocks, chart, proof].map((section) => section(analysis))}
</main>
</body>
</html>
`.text;
}

function figures({ traffic, untiledTraffic, lowerBound }: Analysis): Markup {
  const figure = (kind: string, label: string, words: number, note: string): Markup =>
    markup`<div class="card figure ${kind}"><p>${label}</p><strong>${formatCount(words)}</strong><p>words, ${note}</p></div>`;
  return markup`<div class="cards">
${figure('bound', 'Lower bound', lowerBound, 'for every schedule')}
${figure('tiled', 'Planned tile', traffic, `${formatRatio(traffic, lowerBound)} the bound`)}
${figure('untiled', 'Untiled loops', untiledTraffic, `${formatRatio(untiledTraffic, lowerBound)} the bound`)}
</div>`;
}

function blocks(analysis: Analysis): Markup {
  const { arrays, tile, order, footprint, M } = analysis;
  return markup`<section>
<h2>The tile: ${formatByName(tile)}</h2>
<p>Its blocks take ${formatCount(footprint)} of the ${formatCount(M)} words. Tiles run in the order ${order.join(', ')},
outermost first.</p>
<p>Short axes and thin blocks are drawn larger than they are.</p>
<div class="cards">${Object.keys(arrays).map((name) => renderArray(name, analysis))}</div>
</section>`;
}

function chart(analysis: Analysis): Markup {
  return markup`<section>
<h2>Traffic against memory</h2>
<p>The tile is planned afresh for each M. The untiled loops nest as ${Object.keys(analysis.loops).join(', ')}.</p>
<div class="card plot">${renderChart(analysis)}</div>
</section>`;
}

function proof(analysis: Analysis): Markup {
  const { split } = analysis;
  const rows = [...describeProof(analysis), ...(split ? [['Processors', describeSplit(split)]] : [])];
  return markup`<section>
<h2>The linear program</h2>
<p>A side of M<sup>λ</sup> for each loop gives the largest tile, and the dual shows that none is larger.</p>
<dl class="card">${rows.map(([label, text]) => markup`<dt>${label}</dt><dd>${text}</dd>`)}</dl>
</section>`;
}
