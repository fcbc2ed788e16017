/**
 * Ways to build a kernel for a call that should not wait for it. Each gives nothing until the kernel is in the caches,
 * where a later call finds it at once, and has one build in progress at a time.
 */
import { performAsync, performIfReady, performUntilPause, type Task } from '../host/task.ts';

export interface Build<Built> {
  start(): Task<Built>;
  /** The call that started it may be long over. */
  fail(error: unknown): void;
}

let isInBackground = false;

/** For a build that needs another program. It goes on as the event loop turns. */
export function inBackground<Built>({ start, fail }: Build<Built>): Built | undefined {
  if (isInBackground) return undefined;
  try {
    const ready = performIfReady(start());
    if (ready) return ready.result;
  } catch (error) {
    return void fail(error);
  }
  isInBackground = true;
  performAsync(start())
    .catch(fail)
    .finally(() => (isInBackground = false));
  return undefined;
}

let unfinished: { readonly task: Task<unknown>; readonly fail: Build<unknown>['fail'] } | undefined;

/** For a build in this process, which takes far longer than a small call. Each call takes one step of it, or of another. */
export function inSteps<Built>({ start, fail }: Build<Built>): Built | undefined {
  const isOwn = unfinished === undefined;
  const build = (unfinished ??= { task: start(), fail });
  try {
    const finished = performUntilPause(build.task);
    if (finished) unfinished = undefined;
    return isOwn ? (finished?.result as Built | undefined) : undefined;
  } catch (error) {
    unfinished = undefined;
    return void build.fail(error);
  }
}
