/** Ctrl-C during a call that blocks. By default it would skip the `exit` listeners, one of which removes drafts. */
import { runInNewContext } from 'node:vm';

const INTERRUPTED = 130;

/** A listener for SIGINT could not run until `work` had returned, but `vm` can break into it. */
export function interruptibly(work: () => void): void {
  try {
    runInNewContext('work()', { work }, { breakOnSigint: true, displayErrors: false });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_INTERRUPTED') throw error;
    // A shell stops its script only if the command died of the signal.
    process.once('exit', () => process.kill(process.pid, 'SIGINT'));
    process.exit(INTERRUPTED);
  }
}
