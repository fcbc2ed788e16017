/** `nestile plan`: a nest's tile, traffic and bound. */
import { writeFileSync } from 'node:fs';
import { analyse, type Analysis, describeMemory, describeProof, describeSplit } from './analysis.ts';
import { countOption } from './arguments.ts';
import { type Arguments, refuse, type Report } from './command.ts';
import { formatByName, formatCount, formatRatio, formatTable } from './format.ts';
import { WORD_BYTES, wordsOption, wordType } from './memory.ts';
import { parseNest } from './nest.ts';
import { renderPage } from './page/page.ts';

export async function command(args: Arguments): Promise<Report> {
  const nest = parseNest(args.words);
  const dtype = wordType(args);
  const line = wordsOption(args, '--line') ?? 1;
  const processors = countOption(args, '--processors');
  const M = wordsOption(args, '--memory') ?? Math.floor((await firstLevelBytes()) / WORD_BYTES[dtype]);
  const analysis = analyse({ ...nest, dtype, M, line }, processors);
  const file = args.options.get('--html');
  if (file !== undefined) save(file, renderPage(analysis));
  return { json: analysis, text: describe(analysis) };
}

/** The runtime is loaded only when it is needed: with -M, planning is pure mathematics. */
async function firstLevelBytes(): Promise<number> {
  const { detectMachine } = await import('../runtime/index.ts');
  return detectMachine().cache.l1;
}

function save(file: string, page: string): void {
  try {
    writeFileSync(file, page);
  } catch (error) {
    refuse(
      `Cannot write the page: ${(error as Error).message}. Give --html a file in a folder that you can write to.`,
    );
  }
}

function describe(analysis: Analysis): string {
  const { subscripts, loops, arrays, tile, order, footprint, traffic, untiledTraffic, lowerBound, split } =
    analysis;
  const againstBound = (words: number): string =>
    `${formatCount(words)} words, ${formatRatio(words, lowerBound)} the bound`;
  const blocks = Object.entries(arrays).map(
    ([name, axes]) => `${name} ${axes.map((loop) => tile[loop]).join('×') || 1}`,
  );
  return formatTable([
    ['Nest', `${subscripts} with ${formatByName(loops)}`],
    ['Memory', describeMemory(analysis)],
    [],
    ['Tile', formatByName(tile)],
    ['Order', `${order.join(', ') || 'none'} (outermost first)`],
    ['Blocks', `${blocks.join(', ')}: ${formatCount(footprint)} words`],
    ['Traffic', againstBound(traffic)],
    ['Untiled', againstBound(untiledTraffic)],
    ['Lower bound', `${formatCount(lowerBound)} words`],
    ...(split ? [['Processors', describeSplit(split)]] : []),
    [],
    ...describeProof(analysis),
  ]);
}
