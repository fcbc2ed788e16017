/** Sends the editor's program to a worker, and shows what comes back. */
import type { LevelPlan } from 'nestile';
import { EXAMPLES } from './examples.ts';
import type { Comparison, Reply } from './worker.ts';

/** Far above what f32 loses to rounding, and far below what a mistake does. */
const TOLERANCE = 1e-4;

const find = <Kind extends HTMLElement>(id: string): Kind => document.getElementById(id) as Kind;
const examples = find<HTMLSelectElement>('examples');
const source = find<HTMLTextAreaElement>('source');
const outcome = find('outcome');

let worker: Worker | undefined;

/** A new worker for each run, so that one which never ends can be replaced. */
function run(): void {
  worker?.terminate();
  outcome.ariaBusy = 'true';
  worker = new Worker('worker.js', { type: 'module' });
  worker.onmessage = ({ data }: MessageEvent<Reply>) => show(data);
  worker.onerror = ({ message }) => show({ error: message ?? 'The worker did not start.' });
  worker.postMessage(source.value);
}

function show(reply: Reply): void {
  outcome.ariaBusy = 'false';
  find('report').hidden = 'error' in reply;
  find('error').textContent = 'error' in reply ? reply.error : '';
  if (!('error' in reply)) showComparison(reply);
}

function showComparison({ ms, plainMs, difference, backend, fallback, plan, explanation }: Comparison): void {
  const pace = ms <= plainMs ? `${figure(plainMs / ms)}× faster` : `${figure(ms / plainMs)}× slower`;
  const agreement = difference <= TOLERANCE ? 'The results agree.' : 'The results differ.';
  find('verdict').textContent =
    `${ms > 0 && plainMs > 0 ? `${pace} than plain loops` : 'Too quick to time'}. ${agreement}`;
  find('fallback').textContent = fallback ? `The callback was not compiled. ${fallback}` : '';
  const timing = (name: string, how: string, time: number): HTMLElement =>
    row(name, how, bar(time / Math.max(ms, plainMs) || 0), `${figure(time)} ms`);
  find('timings').replaceChildren(
    timing('nestile', `${backend}, ${plan.threads} ${plan.threads === 1 ? 'thread' : 'threads'}`, ms),
    timing('Plain loops', 'JavaScript, 1 thread', plainMs),
  );
  find('levels').replaceChildren(...plan.levels.map(levelRow));
  find('explanation').textContent = explanation;
}

function levelRow({ name, tile, traffic, lowerBound }: LevelPlan): HTMLElement {
  const sides = Object.entries(tile).map(([loop, side]) => `${loop}=${side}`);
  const words = [traffic, lowerBound].map((count) =>
    count.toLocaleString('en-US', { notation: 'compact', maximumSignificantDigits: 3 }),
  );
  return row(name, sides.join(' '), ...words, lowerBound > 0 ? `${(traffic / lowerBound).toFixed(2)}×` : '');
}

function row(...cells: (string | HTMLElement)[]): HTMLElement {
  const element = document.createElement('tr');
  for (const cell of cells) element.insertCell().append(cell);
  return element;
}

function bar(fraction: number): HTMLElement {
  const element = document.createElement('div');
  element.className = 'bar';
  element.style.width = `${100 * fraction}%`;
  return element;
}

function figure(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

function openExample(): void {
  source.value = EXAMPLES[examples.value];
  run();
}

examples.append(...Object.keys(EXAMPLES).map((title) => new Option(title)));
examples.onchange = openExample;
find('run').onclick = run;
source.onkeydown = ({ key, ctrlKey, metaKey }) => void (key === 'Enter' && (ctrlKey || metaKey) && run());
openExample();
