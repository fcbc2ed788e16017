/** `nestile run`: an einsum from files to a file, on all the ranks of the job, which may be one. */
import { connect, type RunReport, type World } from '../runtime/mpi/index.ts';
import { backendOptions } from './backend.ts';
import type { Arguments, Report, Stream } from './command.ts';
import { type FileNest, openFileNest } from './file-nest.ts';
import { formatByName, formatFigure, formatRatio } from './format.ts';
import { interruptibly } from './interrupt.ts';
import { bytesOption, formatBytes } from './memory.ts';
import { withProgress } from './progress.ts';

type Outcome = FileNest['result'] & RunReport & { readonly seconds: number; readonly ranks: number };

const QUIET_MS = 2000;

export function isSilent(): boolean {
  return connect().rank !== 0;
}

export async function command(args: Arguments, progress: Stream): Promise<Report> {
  const world = connect();
  const options = { ...backendOptions(args), memory: bytesOption(args, '--memory') };
  const { spec, callback, result } = openOnAllRanks(world, args);
  const start = performance.now();
  await withProgress(
    progress,
    'Running',
    (onProgress) => interruptibly(() => world.runNest(spec, callback, { ...options, onProgress })),
    QUIET_MS,
  );
  const seconds = (performance.now() - start) / 1000;
  const outcome: Outcome = { ...result, seconds, ranks: world.size, ...(world.lastRun as RunReport) };
  return { json: outcome, text: describe(outcome) };
}

/** A file may be missing on one machine alone, and only rank 0 can say so. */
function openOnAllRanks(world: World, args: Arguments): FileNest {
  try {
    return openFileNest(args);
  } catch (error) {
    // The others are in `runNest`, and what one rank throws there is thrown on all.
    const failing = {
      get inputs(): never {
        throw error;
      },
    };
    world.runNest(failing, () => {});
    throw error;
  }
}

function describe({ output, shape, dtype, seconds, ranks, split, ...bytes }: Outcome): string {
  const [received, least, written] = [bytes.received, bytes.least, bytes.written].map((byRank) =>
    byRank.reduce((sum, count) => sum + count),
  );
  const where = ranks === 1 ? '' : ` on ${ranks} ranks (${formatByName(split)})`;
  return (
    `${output}: ${shape.join('×') || 'one'} ${dtype} in ${formatFigure(seconds)} s${where}. ` +
    `${ranks === 1 ? 'Read' : 'Read or received'} ${formatBytes(received)} and wrote ${formatBytes(written)}: ` +
    `${formatRatio(received + written, least + written)} the bound of ${formatBytes(least + written)}.`
  );
}
