/** Builds with the C compiler for a call that must not wait for it. */
import { performAsync, performIfReady, type Task } from '../host/task.ts';

let isBuilding = false;

/**
 * Gives the outcome of a build that needs only what is cached. Any other goes on as the event loop turns, and leaves its
 * kernel in the caches for a later call to find. Until it ends, no build is tried.
 */
export function withoutWaiting<Built>(
  build: () => Task<Built>,
  onFailure: (error: unknown) => void,
): Built | undefined {
  if (isBuilding) return undefined;
  const ready = performIfReady(build());
  if (ready) return ready.result;
  isBuilding = true;
  performAsync(build())
    .catch(onFailure)
    .finally(() => (isBuilding = false));
  return undefined;
}
