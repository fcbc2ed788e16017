/** `nestile bench`: one contraction as plain loops in two orders, compiled without cache blocks, and compiled with them. */
import { type CompiledNest, compileNest, NestError } from '../runtime/index.ts';
import { backendOptions } from './backend.ts';
import { type Arguments, refuse, type Report, type Stream } from './command.ts';
import { formatByName, formatFigure, formatRatio, formatTable } from './format.ts';
import { wordsOption, wordType } from './memory.ts';
import { parseNest } from './nest.ts';
import { bestOrder, type PlainTiming, timePlainLoops } from './plain-loops.ts';
import { withProgress } from './progress.ts';
import { bestSeconds, product, REPEAT_MS } from './timing.ts';
import { makeWorkload, type Words } from './workload.ts';

interface Timing {
  readonly seconds: number;
  readonly gflops: number;
}

export async function command(args: Arguments, progress: Stream): Promise<Report> {
  const nest = parseNest(args.words);
  const dtype = wordType(args);
  const bounds = Object.values(nest.loops);
  if (bounds.includes(0))
    refuse('A loop has bound 0, so there is nothing to time. Give bounds of 1 or more.');
  const options = { ...backendOptions(args), M: wordsOption(args, '--memory') };
  const workload = makeWorkload(nest, dtype);
  const { spec, callback, output } = workload;
  const tiledNest = compileNest(spec, callback, options);
  const untiledNest = compileNest(spec, callback, { ...options, M: undefined, tile: false });
  // An iteration multiplies its inputs together and adds the product.
  const flops = product(bounds) * (Object.keys(nest.arrays).length - 1);
  const timing = (seconds: number): Timing => ({ seconds, gflops: flops / seconds / 1e9 });

  const tiled = timing(await timeNest(tiledNest, 'Tiled', progress));
  const expected = output.slice();
  output.fill(NaN);
  const untiled = timing(await timeNest(untiledNest, 'Untiled', progress));
  checkAgreement(output, expected, 'untiled nest');
  const timePlain = async (stage: string, order: readonly string[]): Promise<PlainTiming & Timing> => {
    const timed = await withProgress(progress, stage, () => timePlainLoops(nest, workload, order));
    if (!timed.estimated) checkAgreement(output, expected, 'plain loops');
    return { ...timed, ...timing(timed.seconds) };
  };
  const plain = await timePlain('Plain loops', Object.keys(nest.loops));
  const order = await withProgress(progress, 'Trying orders', (report) => bestOrder(nest, workload, report));
  const tried = order.join() === plain.order.join() ? plain : await timePlain('Best order', order);
  const reordered = tried.seconds < plain.seconds ? tried : plain;

  const { backend, plan } = tiledNest;
  const row = (label: string, { seconds, gflops }: Timing, note: string): string[] => [
    label,
    `${formatFigure(1000 * seconds)} ms`,
    `${formatFigure(gflops)} GFLOP/s`,
    formatRatio(reordered.seconds, seconds),
    note,
  ];
  const plainNote = ({ order, estimated }: PlainTiming): string =>
    `JavaScript, one thread, order ${order.join(', ')}${estimated ? '; estimated from a part' : ''}`;
  const table = formatTable([
    row('Plain loops', plain, plainNote(plain)),
    row('Best order', reordered, plainNote(reordered)),
    row('Untiled', untiled, `${backend}, no cache blocks`),
    row('Tiled', tiled, `${backend}, blocks of ${formatByName(plan.tile)}`),
  ]);
  const threads = `${plan.threads} ${plan.threads === 1 ? 'thread' : 'threads'}`;
  return {
    json: {
      ...nest,
      dtype,
      backend,
      threads: plan.threads,
      tile: plan.tile,
      plain,
      reordered,
      untiled,
      tiled,
    },
    text: `${nest.subscripts} with ${formatByName(nest.loops)}, ${dtype}, ${threads}\n\n${table}`,
  };
}

/** The first run is asynchronous, to report its progress. It counts only if it is too long to repeat. */
function timeNest(nest: CompiledNest, stage: string, progress: Stream): Promise<number> {
  return withProgress(progress, stage, async (onProgress) => {
    const start = performance.now();
    await nest.runAsync({}, { onProgress });
    const elapsed = performance.now() - start;
    return elapsed > 10 * REPEAT_MS ? elapsed / 1000 : bestSeconds(() => nest.run());
  });
}

function checkAgreement(found: Words, expected: Words, what: string): void {
  const cell = found.findIndex((value, i) => value !== expected[i]);
  if (cell < 0) return;
  throw new NestError(
    'BACKEND_FAILED',
    `Cell ${cell} is ${expected[cell]} from the tiled nest but ${found[cell]} from the ${what}. Please report this command line as a bug.`,
  );
}
