/** Tells a failure that will pass, such as running out of file descriptors, from one that will last. */

/** The system's codes, and the words in which a compiler or the loader reports them. */
const FULL_DISK = /\b(ENOSPC|EDQUOT)\b|no space left on device|quota exceeded/i;
const OTHER_SHORTAGE =
  /\b(EMFILE|ENFILE|ENOMEM|EAGAIN)\b|too many open files|(cannot|could not) allocate memory|out of memory|resource temporarily unavailable/i;

export const TRY_AGAIN = 'Try again once the shortage has passed';

/** Whether a complaint, an error or one of its causes is a shortage. What failed for one is worth trying again. */
export function isShortage(failure: unknown): boolean {
  return isFullDisk(failure) || OTHER_SHORTAGE.test(wordsOf(failure));
}

export function isFullDisk(failure: unknown): boolean {
  return FULL_DISK.test(wordsOf(failure));
}

function wordsOf(failure: unknown): string {
  if (typeof failure !== 'object' || failure === null) return String(failure);
  const { code, message, cause } = failure as NodeJS.ErrnoException;
  return `${code} ${message} ${wordsOf(cause)}`;
}

/** For an action whose failure is an ordinary answer, such as reading a file that may not exist. */
export function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** Paces the attempts at something that failed for a shortage, which may go on for millions of calls. */
export class Backoff {
  #chances = 0;

  /** True of the first chance, the second, the fourth, the eighth and so on. */
  isDue(): boolean {
    return Number.isInteger(Math.log2(++this.#chances));
  }
}
