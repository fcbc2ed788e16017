/**
 * The thread pool, as a loop program, so that whatever can compile a kernel can compile it too.
 *
 * Given a job, it makes every call and returns when all have. If the caller does not work and no worker can be started,
 * it returns with the job untouched. Given no job, it is a worker: it spins for a moment after each call, then sleeps,
 * and ends if it stays idle.
 */
import { all, below, equal, least, minus, over, plus, some } from '../../ir/ints.ts';
import type { Int, Program } from '../../ir/program.ts';
import { JOB } from './records.ts';
import type { Threads } from './threads.ts';
import { field, inPool, load, SystemWriter, THE_JOB } from './writer.ts';

/** 50 µs is about what waking a sleeping thread costs, so spinning at most doubles the cost of a wait. */
const SPINS_IN_A_SECOND = 20_000;
const IDLE_SECONDS = 5;
/** The mutex is only ever held for a moment, and sleeping on it would cost more than a small launch. */
const TRIES_TO_LOCK = 100;

interface OfJob {
  readonly job: Int;
}

const isSet = (address: Int): Int => below(0, load(address));
const not = (condition: Int): Int => equal(condition, 0);

export function poolProgram(threads: Threads): Program {
  const code = new SystemWriter('f64');
  const [queue, unclaimed] = [inPool('queue'), inPool('unclaimed')];
  const [workers, busy, sleeping] = [inPool('workers'), inPool('busyWorkers'), inPool('sleepingWorkers')];

  const takeMutex = code.procedure('takeMutex', {}, () => {
    const isTaken = code.variable(0);
    const tries = code.variable(TRIES_TO_LOCK);
    code.while(all(not(isTaken), below(0, tries)), () => {
      code.assign(isTaken, threads.tryLock(code));
      code.when(not(isTaken), () => code.system('pause'));
      code.assign(tries, minus(tries, 1));
    });
    code.when(not(isTaken), () => code.invoke('lock', inPool('mutex')));
  });

  /** The rest of the program holds the mutex. */
  function unlocked(write: () => void): void {
    code.invoke('unlock', inPool('mutex'));
    write();
    code.call(takeMutex, {});
  }

  /** The word that points to a job in the queue, or with 0 the queue's end. */
  function linkTo(job: Int): Int {
    const link = code.variable(queue);
    code.while(not(equal(load(link), job)), () => code.assign(link, field(load(link), JOB.next)));
    return link;
  }

  function claim(job: Int, calls: Int): void {
    code.increase(unclaimed, minus(0, calls));
    code.increase(field(job, JOB.unclaimed), minus(0, calls));
    code.when(not(isSet(field(job, JOB.unclaimed))), () => code.set(linkTo(job), load(field(job, JOB.next))));
  }

  const makeCall = code.procedure('makeCall', { job: 'int' }, ({ job }: OfJob) => {
    const [entry, parameters, buffers] = [JOB.entry, JOB.parameters, JOB.buffers].map((word) =>
      code.int(load(field(job, word))),
    );
    code.increase(field(job, JOB.parameters), load(field(job, JOB.parameterBytes)));
    claim(job, 1);
    unlocked(() => code.system('call', entry, parameters, buffers));
    code.increase(field(job, JOB.unfinished), -1);
    code.when(not(isSet(field(job, JOB.unfinished))), () => code.invoke('broadcast', inPool('jobDone')));
  });

  /** Goes round while `isWaiting` holds, until the time for spinning is up. */
  function spin(isWaiting: Int, write: (isInTime: () => Int) => void): void {
    const deadline = code.int(
      plus(threads.now(code), over(load(inPool('ticksInASecond')), SPINS_IN_A_SECOND)),
    );
    repeat(isWaiting, () => below(threads.now(code), deadline), write);
  }

  /** Goes round at least once if `isWaiting` holds, however late it is. */
  function repeat(isWaiting: Int, isInTime: () => Int, write: (isInTime: () => Int) => void): void {
    const goesOn = code.variable(1);
    code.while(all(goesOn, isWaiting), () => {
      write(isInTime);
      code.assign(goesOn, isInTime());
    });
  }

  function work(): void {
    const isIdle = not(isSet(queue));
    const isWanted = code.variable(1);
    code.while(isWanted, () => {
      // An idle worker gives way, because it may be on the very core that its next job must come from.
      spin(isIdle, (isInTime) => unlocked(() => repeat(isIdle, isInTime, () => code.invoke('yield'))));
      code.when(isIdle, sleep, () => {
        code.increase(busy, 1);
        code.call(makeCall, { job: load(queue) });
        code.increase(busy, -1);
      });
    });
    code.increase(workers, -1);

    /** A worker that is woken too late for one job spins again, and so is in time for the next. */
    function sleep(): void {
      code.increase(sleeping, 1);
      const wasWoken = threads.timedWait(code, inPool('callOffered'), IDLE_SECONDS);
      code.increase(sleeping, -1);
      code.assign(isWanted, some(wasWoken, isSet(queue)));
    }
  }

  /** Finds a worker for each call that waits: a spinning one, else a sleeping one, else a new one. */
  function staff(job: Int): void {
    const wanted = code.int(minus(load(unclaimed), load(field(job, JOB.callerWorks))));
    const idle = minus(load(workers), load(busy));
    const unfilled = minus(wanted, minus(idle, load(sleeping)));
    code.loop(0, code.int(least(unfilled, load(sleeping))), 1, () =>
      code.invoke('signal', inPool('callOffered')),
    );
    const canStart = code.variable(1);
    code.while(
      all(canStart, below(idle, wanted), below(load(workers), load(field(job, JOB.mostWorkers)))),
      () => {
        code.assign(canStart, threads.startWorker(code));
        code.increase(workers, canStart);
      },
    );
  }

  function launch(job: Int): void {
    const calls = code.int(load(field(job, JOB.unclaimed)));
    const callerWorks = isSet(field(job, JOB.callerWorks));
    const isRunning = isSet(field(job, JOB.unfinished));
    code.set(linkTo(0), job);
    code.increase(unclaimed, calls);
    staff(job);
    code.when(callerWorks, () => {
      code.while(isSet(field(job, JOB.unclaimed)), () => code.call(makeCall, { job }));
      // A caller does not give way: it would lose a whole time slice to any other process.
      code.when(isRunning, () => unlocked(() => spin(isRunning, () => code.system('pause'))));
    });
    code.when(
      some(callerWorks, isSet(workers)),
      () => code.while(isRunning, () => threads.wait(code, inPool('jobDone'))),
      () => claim(job, calls),
    );
  }

  code.procedure('run', {}, () => {
    code.call(takeMutex, {});
    code.when(THE_JOB, () => launch(THE_JOB), work);
    code.invoke('unlock', inPool('mutex'));
  });
  const parameters = ['pool', 'job'].map((name) => ({ name, type: 'int' }) as const);
  return { precision: 'f64', lanes: 2, buffers: [], parameters, procedures: code.procedures };
}
