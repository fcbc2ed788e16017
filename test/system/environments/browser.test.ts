/** The packed package, and the playground, in Chromium. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { format } from 'node:util';
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { servePlayground } from '../../../examples/playground/serve.ts';
import { samplesOf } from '../../support/samples.ts';
import { launchChromium } from '../support/chromium.ts';
import { BUNDLERS, findings, project, TOOLS } from './support.ts';

const { folder, write } = project();

const ISOLATED = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
};
const HEADERS = {
  plain: {},
  isolated: ISOLATED,
  workerless: { ...ISOLATED, 'content-security-policy': "worker-src 'none'" },
};
const SOFTWARE_GPU = [
  '--enable-unsafe-webgpu',
  '--use-webgpu-adapter=swiftshader',
  '--enable-unsafe-swiftshader',
];

/** The first part of a path chooses the headers, and the rest is a script of the project, or nothing for a page. */
const server = createServer(({ url }, response) => {
  const [, policy, ...path] = url.split('/');
  if (!HEADERS[policy]) return response.writeHead(204).end();
  const isPage = path.join('') === '';
  response.writeHead(200, { ...HEADERS[policy], 'content-type': isPage ? 'text/html' : 'text/javascript' });
  response.end(isPage ? '<!doctype html>' : readFileSync(join(folder, ...path)));
});
let browser;

beforeAll(async () => {
  browser = await launchChromium(SOFTWARE_GPU);
  await once(server.listen(0, '127.0.0.1'), 'listening');
});
afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));
afterAll(() => Promise.all([browser?.close(), server.close()]));

const addressOf = (listening) => `http://127.0.0.1:${listening.address().port}`;

async function open(url) {
  const page = await browser.newPage();
  const complaints = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on(
    'console',
    (message) => ['warning', 'error'].includes(message.type()) && complaints.push(message.text()),
  );
  await page.goto(url);
  return { page, complaints };
}

const openWith = (policy) => open(`${addressOf(server)}/${policy}/`);
// These are text, so that Vitest leaves their imports alone.
const inPage = (script) => `import('./${script}').then(() => globalThis.found)`;
const inWorker = (script) => `new Promise((resolve, reject) => Object.assign(
  new Worker('./${script}', { type: 'module' }), { onmessage: ({ data }) => resolve(data), onerror: reject }))`;

/** `expression` may use the exports of the checks, of the package and of its kernels. */
async function bundled(name, bundler, expression) {
  const entry = write(
    `${name}.js`,
    `import * as nestile from 'nestile'; import * as kernels from 'nestile/kernels'; import { check } from './checks.js';
    globalThis.found = (${expression})({ check, ...nestile, ...kernels }).catch(String);
    if (!globalThis.document) globalThis.found.then((found) => postMessage(found));`,
  );
  expect(await BUNDLERS[bundler](entry, join(folder, name, 'bundle.js'), 'browser')).toEqual([]);
  return `${name}/bundle.js`;
}

describe.each(Object.keys(BUNDLERS))('bundled by %s', (bundler) => {
  let script;
  beforeAll(async () => void (script = await bundled(bundler, bundler, ({ check }) => check())));

  it('it is about 690 kB', () => expect(readFileSync(join(folder, script)).length).toBeLessThan(715_000));

  it.each([
    ['plain', 1],
    ['isolated', 2],
  ])('it runs in a page and in a worker, on a site that is %s', async (policy, threads) => {
    const { page, complaints } = await openWith(policy);
    for (const place of [inPage, inWorker])
      expect(await page.evaluate(place(script))).toEqual(findings('wasm', threads, 'called'));
    expect(complaints).toEqual([]);
  });
});

describe('threads', () => {
  let script;
  /** The page's own `Math.cos` is slow and wrong, and a worker's is not. So each result tells who computed it. */
  const whoComputes = async ({ compileNest, zeros }) => {
    const x = zeros([2 ** 16]);
    x.data.fill(1e300);
    const spec = { inputs: { x: [x, 'i'], cos: Math.cos }, outputs: { y: { index: 'i' } } };
    const nest = compileNest(spec, ({ x, cos }) => cos(x), { backend: 'wasm', threads: 2 });
    const right = Math.cos(1e300);
    Math.cos = (t) => (Array.from({ length: 200 }, () => t), 5);
    const who = ({ y }) => [...new Set(y.data)].map((value) => (value === right ? 'worker' : 'page')).sort();
    return [who(await nest.runAsync()), who(nest.run())];
  };
  beforeAll(async () => void (script = await bundled('threads', 'esbuild', whoComputes)));

  it.each([
    ['isolated', [['worker'], ['page', 'worker']]],
    ['plain', [['page'], ['page']]],
    ['workerless', [['page'], ['page']]],
  ])('on a site that is %s', async (policy, expected) => {
    const { page } = await openWith(policy);
    expect(await page.evaluate(inPage(script))).toEqual(expected);
  });
});

describe('a GPU', () => {
  const onGpu = (backend) => `async ({ compileNest, denseAsync, toArray }) => {
    const A = [Float32Array.of(1, 2), Float32Array.of(3, -4)];
    const spec = { inputs: { a: [A, 'i,k'], b: [A, 'k,j'] }, outputs: { c: { index: 'i,j' } } };
    const nest = compileNest(spec, ({ a, b }) => Math.abs(a) * b, { backend: '${backend}' });
    const { c } = await nest.runAsync();
    return [toArray(c), toArray(await denseAsync(A, A, { activation: 'relu', backend: '${backend}' })), nest.explain()];
  }`;
  const answers = (device) => [
    [
      [7, -6],
      [15, -10],
    ],
    [
      [5, 0],
      [0, 25],
    ],
    expect.stringContaining(device),
  ];

  it('runs through WebGPU, in a page and in a worker', async () => {
    const script = await bundled('webgpu', 'esbuild', onGpu('webgpu'));
    const { page } = await openWith('isolated');
    for (const place of [inPage, inWorker])
      expect(await page.evaluate(place(script))).toEqual(answers('software'));
  });

  it.each([
    ['WebGPU mode', ''],
    ['WebGL mode', 'delete Object.getPrototypeOf(navigator).gpu;'],
  ])('runs through gpu.js in its %s, once that is loaded', async (mode, prelude) => {
    const script = await bundled('gpu-js', 'esbuild', onGpu('gpu.js'));
    write('gpu.js', prelude + readFileSync(join(TOOLS, 'gpu.js/dist/gpu-browser.min.js'), 'utf8'));
    const both = 'with-gpu.js';
    write(both, `import './gpu.js'; import './${script}';`);
    const { page } = await openWith('plain');
    expect(await page.evaluate(inWorker(script))).toMatch(/gpu.js .* has not been loaded/);
    for (const place of [inPage, inWorker]) expect(await page.evaluate(place(both))).toEqual(answers(mode));
  });
});

it.each(['docs/gpu.md', 'docs/recipes.md'].flatMap(samplesOf))(
  'runs the sample $file',
  async ({ file, code, promised }) => {
    expect(await BUNDLERS.esbuild(write(file, code), join(folder, 'sample.js'), 'browser')).toEqual([]);
    const { page } = await openWith('plain');
    const logged = await page.evaluate(`(async () => {
    const logged = [];
    console.log = (...values) => logged.push(values);
    await import('./sample.js');
    return logged;
  })()`);
    expect(logged.map((values) => format(...values))).toEqual(expect.arrayContaining(promised));
  },
);

describe('the playground', () => {
  let playground;
  beforeAll(async () => void (playground = await servePlayground(0)));
  afterAll(() => playground.close());

  const settled = (page) => page.waitForSelector('#outcome:not([aria-busy=true])', { timeout: 120_000 });

  it('runs each of its examples beside plain loops, and shows the plan', async () => {
    const { page, complaints } = await open(addressOf(playground));
    const examples = await page.locator('#examples option').allTextContents();
    expect(examples.length).toBeGreaterThan(2);
    for (const [i, label] of examples.entries()) {
      if (i > 0) await page.selectOption('#examples', { label });
      await settled(page);
      expect(await page.textContent('#verdict'), label).toMatch(/The results agree/);
      expect(await page.textContent('#timings')).toMatch(/nestile.*wasm.*Plain loops/s);
      expect(await page.textContent('#levels')).toMatch(/L2.*×/s);
    }
    expect(complaints).toEqual([]);
  });

  it('runs what is typed, and explains a mistake', async () => {
    const { page } = await open(addressOf(playground));
    const outcomeOf = async (callback) => {
      await page.fill(
        '#source',
        `compare({ inputs: { x: [random(37), 'i'] }, outputs: { y: { index: '' } } }, ${callback});`,
      );
      await page.click('#run');
      return (await settled(page)).innerText();
    };
    expect(await outcomeOf('({ x }) => x * x')).toMatch(/i=37/);
    expect(await outcomeOf('({ z }) => z * z')).toMatch(/'z', which is not an input/);
    expect(await outcomeOf('() => Math.random()')).toMatch(/results differ.*different number/s);
  });
});
