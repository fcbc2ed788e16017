/** The page that `nestile plan --html` writes, in the Chromium on PATH. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, afterEach, beforeAll, expect, it } from 'vitest';
import { analyse } from '../../cli/analysis.ts';
import { renderPage } from '../../cli/page/page.ts';
import { nestile } from '../support/cli.ts';
import { scratchFolders } from '../support/scratch.ts';
import { launchChromium } from './support/chromium.ts';

const PRODUCT = 'ik,kj->ij i=512 j=512 k=512 -M 48KiB';

const newFolder = scratchFolders();
let browser;

beforeAll(async () => void (browser = await launchChromium()));
afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));
afterAll(() => browser?.close());

/** `events` gathers the page's requests and complaints. */
async function open(file, options) {
  const page = await browser.newPage({ offline: true, ...options });
  const url = pathToFileURL(file).href;
  const events = [];
  page.on('request', (request) => request.url() !== url && events.push(request.url()));
  page.on('console', (message) => events.push(message.text()));
  page.on('pageerror', (error) => events.push(error.message));
  await page.goto(url);
  return { page, events };
}

async function openPlan(words, options) {
  const file = join(newFolder(), 'plan.html');
  const { stdout } = await nestile(['plan', ...words.split(' '), '--json', '--html', file]);
  return { plan: JSON.parse(stdout), ...(await open(file, options)) };
}

const boxes = (page, selector) =>
  page.$$eval(selector, (shapes) =>
    shapes.map((shape) => shape.getBBox()).map(({ x, y, width, height }) => ({ x, y, width, height })),
  );

it('shows the figures, and needs nothing but itself', async () => {
  const { page, events, plan } = await openPlan(PRODUCT);
  expect(await page.title()).toBe('nestile plan: ik,kj->ij');
  expect(await page.locator('.figure strong').allInnerTexts()).toEqual(
    [plan.lowerBound, plan.traffic, plan.untiledTraffic].map((words) =>
      Math.round(words).toLocaleString('en-US'),
    ),
  );
  expect(events).toEqual([]);
});

it('draws each block in proportion to its array', async () => {
  const { page, plan } = await openPlan(PRODUCT);
  expect(await page.locator('.array h3').allInnerTexts()).toEqual(['A[i, k]', 'B[k, j]', 'out[i, j]']);
  const [wholes, blocks] = [await boxes(page, '.whole'), await boxes(page, '.block')];
  Object.values(plan.arrays).forEach(([row, column], i) => {
    expect(blocks[i].height).toBeCloseTo(Math.max((wholes[i].height * plan.tile[row]) / 512, 3), 0);
    expect(blocks[i].width).toBeCloseTo(Math.max((wholes[i].width * plan.tile[column]) / 512, 3), 0);
  });
});

it('draws the bound under the tile, and the tile under the untiled loops', async () => {
  const { page } = await openPlan(PRODUCT);
  const [untiled, tiled, bound] = await page.$$eval('.curve', (paths) =>
    paths.map((path) =>
      path
        .getAttribute('d')
        .split(' ')
        .map((point) => Number(point.split(',')[1])),
    ),
  );
  expect(tiled.length).toBeGreaterThan(50);
  expect(tiled.filter((y, i) => !(untiled[i] <= y && y <= bound[i]))).toEqual([]);
  expect(untiled.at(-1)).toBe(bound.at(-1));
  const [high, middle] = await boxes(page, '.chart circle');
  expect(middle.y - high.y).toBeGreaterThan(50);
});

it.each([
  [PRODUCT, 1280],
  [PRODUCT, 360],
  ['nhwc,kc,k,->nhwk n=8 h=56 w=56 c=512 k=512 -M 1MiB -P 64', 360],
  ['abcdef,ii->fa a=2 b=3e9 c=4 d=1 e=6 f=7e8 i=0 -M 99', 700],
])('keeps the labels of %s in their cards, %i pixels wide', async (words, width) => {
  const { page, events } = await openPlan(words, { viewport: { width, height: 800 } });
  const strays = await page.$$eval('.array text, .chart text, .figure strong, dd', (labels) =>
    labels
      .filter((label) => {
        const inner = label.getBoundingClientRect();
        const outer = label.closest('.chart, .card').getBoundingClientRect();
        return (
          label.textContent &&
          (inner.left < outer.left ||
            inner.right > outer.right ||
            inner.top < outer.top ||
            inner.bottom > outer.bottom)
        );
      })
      .map((label) => label.textContent),
  );
  expect([strays, events]).toEqual([[], []]);
  expect(await page.$eval('html', (root) => root.scrollWidth)).toBe(width);
});

it('follows the colour scheme', async () => {
  for (const [colorScheme, colour] of [
    ['light', 'rgb(255, 255, 255)'],
    ['dark', 'rgb(23, 28, 37)'],
  ]) {
    const { page } = await openPlan(PRODUCT, { colorScheme });
    expect(await page.$eval('.card', (card) => globalThis.getComputedStyle(card).backgroundColor)).toBe(
      colour,
    );
    expect(await page.$eval('.paper', (paper) => globalThis.getComputedStyle(paper).fill)).toBe(colour);
  }
});

it('shows markup in a name as text', async () => {
  const name = '"></title></svg><em>&amp;';
  const file = join(newFolder(), 'names.html');
  const arrays = { [name]: [name], out: [] };
  writeFileSync(
    file,
    renderPage(
      analyse({ subscripts: name, loops: { [name]: 99 }, arrays, dtype: 'float64', M: 16, line: 1 }),
    ),
  );
  const { page, events } = await open(file);
  expect(await page.locator('h1').innerText()).toBe(name);
  expect([await page.locator('em').count(), events]).toEqual([0, []]);
});
