/** Waits for MPI by polling, since its own waits keep a core busy for as long as they last. */
import { systemFunction } from '../host/koffi.ts';

/** A wait stays awake for this many milliseconds: more than one message takes at the speed of memory. */
const AWAKE_MS = 2;
/** A nap is this share of the wait so far, which bounds what it can add. */
const NAP_SHARE = 1 / 16;
const LONGEST_NAP_MS = 2;
/** A collective advances by one step for each poll, so a rank polls several times when it wakes. */
const POLLS_AT_ONCE = 8;

let yieldCore: (() => void) | undefined;
let neverSet: Int32Array | undefined;

export function pollUntil(isDone: () => boolean): void {
  yieldCore ??= systemFunction('int sched_yield()');
  const start = performance.now();
  for (;;) {
    for (let poll = 0; poll < POLLS_AT_ONCE; poll++) if (isDone()) return;
    const waited = performance.now() - start;
    // Where ranks outnumber cores, the one that is waited for may need this core. Elsewhere a yield returns at once.
    if (waited < AWAKE_MS) yieldCore();
    else sleep(Math.min(waited * NAP_SHARE, LONGEST_NAP_MS));
  }
}

export function sleep(milliseconds: number): void {
  neverSet ??= new Int32Array(new SharedArrayBuffer(4));
  Atomics.wait(neverSet, 0, 0, milliseconds);
}
