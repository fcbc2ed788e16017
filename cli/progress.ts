/** Shows how far a stage has come: a bar redrawn in place on a terminal, and a line now and then in a log. */
import type { Stream } from './command.ts';

const BAR = 24;
const LOG_INTERVAL_MS = 2000;
const CLEAR_LINE = '\r\x1b[K';

export async function withProgress<Result>(
  stream: Stream,
  stage: string,
  work: (onProgress: (fraction: number) => void) => Result | Promise<Result>,
): Promise<Result> {
  let logged = -Infinity;
  const show = (fraction: number): void => {
    const percent = `${Math.floor(100 * fraction)}%`;
    if (stream.isTTY) {
      stream.write(
        `${CLEAR_LINE}${stage} [${'#'.repeat(Math.round(BAR * fraction)).padEnd(BAR)}] ${percent}`,
      );
    } else if (performance.now() - logged >= LOG_INTERVAL_MS) {
      stream.write(`${stage}: ${percent}\n`);
      logged = performance.now();
    }
  };
  try {
    show(0);
    return await work(show);
  } finally {
    if (stream.isTTY) stream.write(CLEAR_LINE);
  }
}
