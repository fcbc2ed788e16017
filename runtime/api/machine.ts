/** What nestile knows about this machine, for people to read. */
import { NestError } from '../../src/nest/errors.ts';
import type { BackendName } from '../backends/backend.ts';
import { GPU_BACKENDS } from '../backends/gpu/index.ts';
import { checkPeer } from '../backends/gpu/peers.ts';
import { CPU_BACKENDS, FASTEST_FIRST } from '../compile/select.ts';
import type { CacheSizes, CacheSource } from '../host/cache-sizes.ts';
import { detectedCaches } from '../host/caches.ts';
import { perform } from '../host/task.ts';
import { threadCount, type ThreadSource } from '../host/threads.ts';

export interface Machine {
  /** In bytes. `l3` is the share that one thread can trust: at most 8 MiB, but never less than `l2`. */
  readonly cache: CacheSizes;
  /** The cores that this process may use, within its container's CPU quota. */
  readonly threads: number;
  /** The backends that work here. A GPU backend counts once a recent enough package is installed: no device is opened. */
  readonly backends: readonly BackendName[];
  /** For each of the others, why not, and how to enable it. */
  readonly unavailable: Readonly<Partial<Record<BackendName, string>>>;
  /** Where each figure came from. */
  readonly sources: Readonly<Record<keyof CacheSizes, CacheSource>> & { readonly threads: ThreadSource };
}

/** The first call on a machine runs the C compiler, to see whether it works. */
export function detectMachine(): Machine {
  const { sizes, sources } = detectedCaches();
  const { threads, source } = threadCount();
  const obstacles: (readonly [BackendName, string | undefined])[] = [
    ...FASTEST_FIRST.map((name) => [name, obstacleTo(() => perform(CPU_BACKENDS[name]().target()))] as const),
    ...Object.values(GPU_BACKENDS).map(({ name }) => [name, obstacleTo(() => checkPeer(name))] as const),
  ];
  return {
    cache: { ...sizes },
    threads,
    backends: obstacles.filter(([, obstacle]) => obstacle === undefined).map(([name]) => name),
    unavailable: Object.fromEntries(obstacles.filter(([, obstacle]) => obstacle !== undefined)),
    sources: { ...sources, threads: source },
  };
}

function obstacleTo(attempt: () => unknown): string | undefined {
  try {
    attempt();
    return undefined;
  } catch (error) {
    if (error instanceof NestError) return error.message;
    throw error;
  }
}
