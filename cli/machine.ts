/** `nestile machine`: what was detected, which backends work, and how to enable the others. */
import { detectMachine } from '../runtime/index.ts';
import { type Arguments, quote, refuse, type Report } from './command.ts';
import { formatTable } from './format.ts';
import { formatBytes } from './memory.ts';

const CACHE_LABELS = [
  ['l1', 'L1 cache'],
  ['l2', 'L2 cache'],
  ['l3', 'L3 share'],
  ['line', 'Cache line'],
] as const;

export function command({ words }: Arguments): Report {
  if (words.length > 0) refuse(`The machine command takes no arguments. Remove ${quote(words[0])}.`);
  const machine = detectMachine();
  const { cache, threads, backends, unavailable, sources } = machine;
  const hardware = formatTable([
    ...CACHE_LABELS.map(([figure, label]) => [
      label,
      formatBytes(cache[figure]),
      `source: ${sources[figure]}`,
    ]),
    ['Threads', `${threads}`, `source: ${sources.threads}`],
  ]);
  const software = formatTable([
    ...backends.map((name) => [name, 'available']),
    ...Object.entries(unavailable).map(([name, remedy]) => [name, `not available. ${remedy}`]),
  ]);
  return { json: machine, text: `${hardware}\n\n${software}` };
}
