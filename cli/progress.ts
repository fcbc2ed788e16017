/** Shows how far a stage has come: a bar redrawn in place on a terminal, and a line now and then in a log. */
import type { Stream } from './command.ts';

const BAR = 24;
const LOG_INTERVAL_MS = 2000;
const CLEAR_LINE = '\r\x1b[K';

/** A log's first line waits for `quietMs`, so that a stage which is brief or is refused may leave none. */
export async function withProgress<Result>(
  stream: Stream,
  stage: string,
  work: (onProgress: (fraction: number) => void) => Result | Promise<Result>,
  quietMs = 0,
): Promise<Result> {
  let nextLine = performance.now() + quietMs;
  let shown: string | undefined;
  const show = (fraction: number): void => {
    const percent = `${Math.floor(100 * fraction)}%`;
    if (percent === shown || (!stream.isTTY && performance.now() < nextLine)) return;
    const bar = '#'.repeat(Math.round(BAR * fraction)).padEnd(BAR);
    stream.write(stream.isTTY ? `${CLEAR_LINE}${stage} [${bar}] ${percent}` : `${stage}: ${percent}\n`);
    shown = percent;
    nextLine = performance.now() + LOG_INTERVAL_MS;
  };
  try {
    show(0);
    return await work(show);
  } finally {
    if (stream.isTTY) stream.write(CLEAR_LINE);
  }
}
