/**
 * Work that may have to wait is written once, as a generator that yields each wait. `perform` drives it by
 * blocking, and `performAsync` by awaiting. Between two waits a task runs without a break under either.
 */

/** The two ways to wait for one thing. What `sync` throws, or `async` rejects with, is thrown in the task. */
export interface Wait<Result> {
  sync(): Result;
  async(): Promise<Result>;
  /** Present if it waits only for what this task does. */
  readonly task?: Task<Result>;
}

export type Task<Result> = Generator<Wait<unknown>, Result, unknown>;

/** `yield* waitFor(wait)` is `yield wait` with the type of its result. */
export function* waitFor<Result>(wait: Wait<Result>): Task<Result> {
  return (yield wait) as Result;
}

/** Waits for nothing. A task yields it between two long steps, where a driver may set the task aside. */
export const PAUSE: Wait<void> = { sync() {}, async async() {} };

export function perform<Result>(task: Task<Result>): Result {
  let step = task.next();
  while (!step.done) step = resumeAfter(step.value, task);
  return step.value;
}

/** Blocks as `perform` does, but gives nothing if it comes to a pause. It can then be called again. */
export function performUntilPause<Result>(task: Task<Result>): { result: Result } | undefined {
  let step = task.next();
  while (!step.done && step.value !== PAUSE) step = resumeAfter(step.value, task);
  return step.done ? { result: step.value } : undefined;
}

function resumeAfter<Result>(wait: Wait<unknown>, task: Task<Result>): ReturnType<typeof task.next> {
  let result: unknown;
  try {
    result = wait.sync();
  } catch (error) {
    return task.throw(error);
  }
  return task.next(result);
}

export async function performAsync<Result>(task: Task<Result>): Promise<Result> {
  let step = task.next();
  while (!step.done) {
    if (step.value === PAUSE) step = task.next();
    else step = await step.value.async().then(task.next.bind(task), task.throw.bind(task));
  }
  return step.value;
}

/** Gives nothing, and abandons the task, if it comes to something that it would have to wait for. */
export function performIfReady<Result>(task: Task<Result>): { result: Result } | undefined {
  let step = task.next();
  while (!step.done) {
    let inner: { result: unknown } | undefined;
    try {
      inner =
        step.value === PAUSE ? { result: undefined } : step.value.task && performIfReady(step.value.task);
    } catch (error) {
      step = task.throw(error);
      continue;
    }
    if (!inner) return void task.return(undefined as Result);
    step = task.next(inner.result);
  }
  return { result: step.value };
}

/** A whole task as one wait. `around` decides when it starts and what is awaited, unless the driver blocks. */
export function whenAwaited<Result>(
  task: Task<Result>,
  around: (start: () => Promise<Result>) => Promise<Result>,
): Task<Result> {
  return waitFor({ task, sync: () => perform(task), async: () => around(() => performAsync(task)) });
}

/** Those who await the task while it is in progress share its outcome. One who blocks cannot, and performs it anew. */
export function shared<Result>(create: () => Task<Result>): () => Task<Result> {
  let pending: Promise<Result> | undefined;
  return () => whenAwaited(create(), (start) => (pending ??= start().finally(() => (pending = undefined))));
}

/** For a wait that only an asynchronous run meets. */
export function awaitOnly<Result>(start: () => Promise<Result>): Wait<Result> {
  const sync = (): never => {
    throw new Error('this task can only be awaited');
  };
  return { sync, async: start };
}
