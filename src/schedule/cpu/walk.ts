/** The order in which a thread reads an array in place, and how far ahead it prefetches if the processor cannot follow that. */
import { bytesAlong, type FlatLoop, knownStride, type Operand } from '../../ir/flat-nest.ts';
import { bytesPerElement } from '../../nest/dtype.ts';
import { product } from '../../nest/lists.ts';
import { COSTS } from './costs.ts';
import { LINE_BYTES, LONG_RUN_BYTES, PAGE_BYTES, SHORTEST_RUN_BYTES } from './memories.ts';
import { type Prefetch, stepOf, type Strategy } from './strategy.ts';

/** The first step of a loop is not prefetched, so the loop should have many, and read much in them. */
const WORTH_LOOKING_ALONG = { steps: 8, bytes: 2 ** 15 };
/** What is asked for further ahead than this has left L2 when it is read. */
const FURTHEST_BYTES = 2 ** 17;
const FEW_RUNS = 4;

export type Lookahead = Omit<Prefetch, 'operand'>;
/** All of a strategy that decides the order of its reads. */
export type Walker = Omit<Strategy, 'prefetches' | 'prefetchingPacks' | 'segmented'>;

/** How a thread's share is cut, with the loops over its blocks, outermost first. */
export interface Blocks {
  readonly share: readonly number[];
  readonly block: readonly number[];
  readonly order: readonly FlatLoop[];
}

/** `count` moves along a loop, of `step` positions each: within a register tile, within a block, or from block to block. */
interface Level {
  readonly loop: FlatLoop;
  readonly step: number;
  readonly count: number;
  readonly over: 'cells' | 'tiles' | 'blocks';
}

export function lookahead(
  operand: Operand,
  kernel: Walker,
  blocks: Blocks,
  isBeyondL3: boolean,
): Lookahead | undefined {
  const bytesOf = ({ loop, step }: Level): number => step * bytesAlong(operand, loop);
  const levels = levelsOf(kernel, blocks).filter((level) => level.count > 1 && bytesOf(level) > 0);
  const cells = levels.filter(({ over }) => over === 'cells').sort((a, b) => bytesOf(a) - bytesOf(b));
  const loops = levels.filter(({ over }) => over !== 'cells');
  // A tile of several rows has few loads under way at once, which shows if they come from main memory.
  const mostRuns = kernel.rows > 1 && isBeyondL3 ? FEW_RUNS : COSTS.streams;
  if (isFollowed([...cells, ...loops], bytesOf, mostRuns)) return undefined;

  const isStrided = knownStride(operand, kernel.vectorLoop) !== undefined;
  const laneBytes = isStrided ? bytesAlong(operand, kernel.vectorLoop) : bytesPerElement(operand.type);
  let read = laneBytes * product(cells.map(({ count }) => count));
  for (const [place, level] of loops.entries()) {
    const { loop, step, count, over } = level;
    const next = loops[place + 1];
    // Where the next loop takes up from this one, looking past its end finds what comes next.
    const goesOn =
      next && bytesOf(next) > bytesOf(level) && Math.abs(bytesOf(next) / bytesOf(level) - count) < 1;
    const steps = goesOn ? count * next.count : count;
    if (read * steps > (steps < WORTH_LOOKING_ALONG.steps ? FURTHEST_BYTES : WORTH_LOOKING_ALONG.bytes)) {
      const moves = Math.max(COSTS.streamAhead / read, SHORTEST_RUN_BYTES / bytesOf(level), 1);
      // A power of two, so that similar sizes share a kernel.
      return { loop, ahead: over === 'blocks' ? 'block' : step * 2 ** Math.round(Math.log2(moves)) };
    }
    read *= count;
  }
  return undefined;
}

/** The processor finds a run only some lines into it, and follows a few runs at once, each in a page of its own. */
function isFollowed(levels: readonly Level[], bytesOf: (level: Level) => number, mostRuns: number): boolean {
  let [run, runs] = [0, 1];
  for (const level of levels) {
    const bytes = bytesOf(level);
    if (bytes <= run + LINE_BYTES) run = Math.max(run, bytes) + bytes * (level.count - 1);
    else if (bytes < PAGE_BYTES || (runs *= level.count) > mostRuns) return false;
    if (run >= LONG_RUN_BYTES) break;
  }
  return true;
}

/** Innermost first. */
function levelsOf(kernel: Walker, { share, block, order }: Blocks): Level[] {
  const { vectorLoop, lanes, unrolledLoop, jammedLoop, jam, columnLoop, spreadsColumns } = kernel;
  const within = [...kernel.tileOrder, ...kernel.innerOrder].toReversed().flatMap((loop): Level[] => {
    const [width, side] = [loop === vectorLoop ? lanes : 1, loop === jammedLoop ? jam : stepOf(kernel, loop)];
    const tiles = Math.ceil(block[loop] / side);
    const isSpread = loop === unrolledLoop || (spreadsColumns && loop === columnLoop);
    return [
      { loop, over: 'cells', step: 1, count: Math.min(width, block[loop]) },
      { loop, over: 'cells', step: isSpread ? tiles * width : width, count: side / width },
      { loop, over: 'tiles', step: isSpread ? width : side, count: tiles },
    ];
  });
  const across = order.toReversed().map((loop): Level => {
    return { loop, over: 'blocks', step: block[loop], count: Math.ceil(share[loop] / block[loop]) };
  });
  return [...within, ...across];
}
