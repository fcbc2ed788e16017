import { markup } from './markup.ts';

export const STYLE = markup`<style>
:root {
  color-scheme: light dark;
  --page: #f5f6f9; --card: #fff; --edge: #e0e4eb; --ink: #1b2330; --soft: #5b6676;
  --tiled: #2563eb; --untiled: #c2570c; --array: #eaf0fd; --cut: #b9c9ee;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0f131a; --card: #171c25; --edge: #29313e; --ink: #e7ebf2; --soft: #9aa5b5;
    --tiled: #6ea3ff; --untiled: #fb9a4b; --array: #1e293d; --cut: #3a4c70;
  }
}
* { box-sizing: border-box; margin: 0; }
body { background: var(--page); color: var(--ink); font: 15px/1.5 system-ui, sans-serif; overflow-wrap: anywhere; }
main { max-width: 960px; margin: auto; padding: 40px 20px 56px; }
h1, h3, dd { font-family: ui-monospace, Menlo, Consolas, monospace; font-variant-ligatures: none; }
h1 { font-size: 32px; line-height: 1.3; }
h2 { font-size: 19px; margin-top: 36px; }
h3 { font-size: 16px; }
h3 span { font-weight: normal; }
p, dt, h3 span { color: var(--soft); }
.card { background: var(--card); border: 1px solid var(--edge); border-radius: 12px; padding: 16px 20px; }
.cards { display: grid; gap: 14px; grid-template-columns: repeat(auto-fit, minmax(230px, 1fr)); }
@media (min-width: 600px) {
  .cards:has(> :nth-child(4):last-child) { grid-template-columns: 1fr 1fr; }
}
.cards, section > .card { margin-top: 14px; }
header + .cards { margin-top: 24px; }
.figure strong { display: block; color: var(--ink); font-size: 26px; line-height: 1.4; }
.figure.tiled strong { color: var(--tiled); }
.figure.untiled strong { color: var(--untiled); }
.array { display: flex; flex-direction: column; }
.array p, .figure p { font-size: 13px; }
.array svg { width: 100%; max-width: 300px; margin: auto; padding-top: 12px; overflow: visible; font-size: 12px; }
.array text { fill: var(--soft); }
.whole { fill: var(--array); stroke: var(--cut); }
.cuts { stroke: var(--cut); stroke-width: 0.75; }
.block { fill: var(--tiled); }
.plot { padding: 4px; overflow-x: auto; }
.chart { display: block; min-width: 640px; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 8px 24px; align-items: baseline; }
dd { font-size: 13.5px; }
</style>`;
