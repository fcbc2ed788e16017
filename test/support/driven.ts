import { perform, performAsync } from '../../runtime/host/task.ts';

/** A backend with its tasks as plain methods, under each driver. */
export function driven(backend) {
  return {
    ...backend,
    target: () => perform(backend.target()),
    targetAsync: () => performAsync(backend.target()),
    load: (program) => perform(backend.load(program)),
    loadAsync: (program) => performAsync(backend.load(program)),
  };
}
