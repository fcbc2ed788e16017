/** The manual's links, and the size of its summary of speed. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, it } from 'vitest';

const ROOT = new URL('../../', import.meta.url);
const PAGES = [
  'README.md',
  'bench/results.md',
  ...readdirSync(new URL('docs', ROOT)).map((name) => `docs/${name}`),
];

const anchorsOf = (url) =>
  [...readFileSync(url, 'utf8').matchAll(/^#+ (.*)$/gm)].map(
    ([, title]) =>
      `#${title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')}`,
  );

it.each(PAGES.filter((page) => page.endsWith('.md')))('every link in %s leads somewhere', (page) => {
  const url = new URL(page, ROOT);
  const prose = readFileSync(url, 'utf8').replace(/^```.*?^```/gms, '');
  const targets = [...prose.matchAll(/\]\(([\w#./-]+)\)/g)].map(([, target]) => new URL(target, url));
  const broken = targets.filter(
    (target) => !existsSync(target) || (target.hash && !anchorsOf(target).includes(target.hash)),
  );
  expect(broken.map(String)).toEqual([]);
});

it('the performance page is a summary', () =>
  expect(readFileSync(new URL('docs/performance.md', ROOT)).length).toBeLessThan(20_000));
