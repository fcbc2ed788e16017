/** What the pool asks of each operating system. */
import { below, equal, plus, times } from '../../ir/ints.ts';
import type { Int } from '../../ir/program.ts';
import type { SystemFunction } from './records.ts';
import { field, inPool, load, type SystemWriter } from './writer.ts';

/** Address space, not memory. The default is as little as 128 KiB on some systems. */
export const STACK_BYTES = 8 << 20;

/** The calls whose arguments or results differ. A condition is an address, and each answer is 1 or 0. */
export interface Threads {
  readonly functions: Readonly<Partial<Record<SystemFunction, string>>>;
  /** Whether it took the mutex. */
  tryLock(code: SystemWriter): Int;
  wait(code: SystemWriter, condition: Int): void;
  /** Whether it was woken in time. */
  timedWait(code: SystemWriter, condition: Int, seconds: number): Int;
  /** In the pool's ticks. */
  now(code: SystemWriter): Int;
  /** Whether a worker has started. */
  startWorker(code: SystemWriter): Int;
}

/** A C function defines only as many bits of its register as its result has. */
function isZero(result: Int, bits: 8 | 32): Int {
  return equal(times(times(result, 2 ** 32), 2 ** (32 - bits)), 0);
}

function posix({ monotonicClock, setMask }: { monotonicClock: number; setMask: number }): Threads {
  const realtimeClock = 0;
  /** The address of its seconds and its nanoseconds. */
  const readClock = (code: SystemWriter, clock: number): Int => {
    const time = code.system('scratch');
    code.invoke('clock', clock, time);
    return time;
  };
  return {
    functions: {
      lock: 'pthread_mutex_lock',
      tryLock: 'pthread_mutex_trylock',
      unlock: 'pthread_mutex_unlock',
      wait: 'pthread_cond_wait',
      timedWait: 'pthread_cond_timedwait',
      signal: 'pthread_cond_signal',
      broadcast: 'pthread_cond_broadcast',
      clock: 'clock_gettime',
      yield: 'sched_yield',
      startThread: 'pthread_create',
      maskSignals: 'pthread_sigmask',
    },
    tryLock: (code) => isZero(code.invoke('tryLock', inPool('mutex')), 32),
    wait: (code, condition) => void code.invoke('wait', condition, inPool('mutex')),
    timedWait(code, condition, seconds) {
      const deadline = readClock(code, realtimeClock);
      code.increase(deadline, seconds);
      return isZero(code.invoke('timedWait', condition, inPool('mutex'), deadline), 32);
    },
    now(code) {
      const time = readClock(code, monotonicClock);
      return code.int(plus(times(load(time), load(inPool('ticksInASecond'))), load(field(time, 1))));
    },
    // A worker inherits a mask that blocks every signal, so that Node's handlers never run on it.
    startWorker(code) {
      code.invoke('maskSignals', setMask, inPool('everySignal'), inPool('oldSignals'));
      const [thread, attributes] = [inPool('newThread'), inPool('threadAttributes')];
      const status = code.invoke(
        'startThread',
        thread,
        attributes,
        load(inPool('entry')),
        inPool('workerParameters'),
      );
      code.invoke('maskSignals', setMask, inPool('oldSignals'), 0);
      return isZero(status, 32);
    },
  };
}

const INFINITE = 0xffffffff;

const WINDOWS: Threads = {
  functions: {
    lock: 'AcquireSRWLockExclusive',
    tryLock: 'TryAcquireSRWLockExclusive',
    unlock: 'ReleaseSRWLockExclusive',
    wait: 'SleepConditionVariableSRW',
    signal: 'WakeConditionVariable',
    broadcast: 'WakeAllConditionVariable',
    clock: 'QueryPerformanceCounter',
    yield: 'SwitchToThread',
    startThread: '_beginthread',
  },
  tryLock: (code) => equal(isZero(code.invoke('tryLock', inPool('mutex')), 8), 0),
  wait: (code, condition) => void code.invoke('wait', condition, inPool('mutex'), INFINITE, 0),
  timedWait: (code, condition, seconds) =>
    equal(isZero(code.invoke('wait', condition, inPool('mutex'), 1000 * seconds, 0), 32), 0),
  now(code) {
    const time = code.system('scratch');
    code.invoke('clock', time);
    return code.int(load(time));
  },
  // Here a stack of any size but the default, a megabyte or more, would be committed at once.
  startWorker: (code) =>
    below(0, code.invoke('startThread', load(inPool('entry')), 0, inPool('workerParameters'))),
};

export const THREADS = {
  linux: posix({ monotonicClock: 1, setMask: 2 }),
  darwin: posix({ monotonicClock: 6, setMask: 3 }),
  win32: WINDOWS,
};
