/** Tells a failure that will pass, such as running out of file descriptors, from one that will last. */

/** The system's codes for a shortage, each with the words in which a compiler or the loader reports it. */
const SHORTAGES: Readonly<Record<string, string>> = {
  EMFILE: 'too many open files',
  ENFILE: 'too many open files in system',
  ENOMEM: 'cannot allocate memory',
  EAGAIN: 'resource temporarily unavailable',
  ENOSPC: 'no space left on device',
  EDQUOT: 'quota exceeded',
};

/** Whether an error, or one of its causes, is a shortage. What failed for one is worth trying again. */
export function isShortage(error: unknown): boolean {
  if (typeof error !== 'object' || error === null) return false;
  const { code = '', message = '', cause } = error as NodeJS.ErrnoException;
  const text = message.toLowerCase();
  return (
    Object.hasOwn(SHORTAGES, code) ||
    Object.values(SHORTAGES).some((words) => text.includes(words)) ||
    isShortage(cause)
  );
}
