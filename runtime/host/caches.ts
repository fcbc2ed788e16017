/** The cache sizes to plan for: the first believable report of each, or else a safe default. */
import { REPORTERS } from './cache-reports.ts';
import { type CacheSizes, DEFAULT_CACHES, type DetectedCaches } from './cache-sizes.ts';
import { type Host, remembered } from './system.ts';

const KiB = 2 ** 10;
const MiB = 2 ** 20;

const BELIEVABLE: Readonly<Record<keyof CacheSizes, readonly [least: number, most: number]>> = {
  l1: [4 * KiB, 1 * MiB],
  l2: [64 * KiB, 64 * MiB],
  l3: [64 * KiB, Infinity],
  line: [16, 512],
};

/** A virtual machine reports the whole of an L3 that it shares with tenants it cannot see. */
const MOST_TRUSTED_L3 = 8 * MiB;

const FIGURES = Object.keys(BELIEVABLE) as (keyof CacheSizes)[];

/** `l3` is the share that one thread can trust, and never less than `l2`. */
export const detectedCaches = remembered(detectCaches);

export function detectCaches(host: Host): DetectedCaches {
  const sizes = { ...DEFAULT_CACHES.sizes };
  const sources = { ...DEFAULT_CACHES.sources };
  for (const { source, report } of REPORTERS[host.platform] ?? []) {
    // Many processors have no L3, so a missing one is no reason to start another program.
    if (sources.l1 !== 'default' && sources.l2 !== 'default') break;
    const reported = report(host);
    for (const figure of FIGURES) {
      const size = Math.floor(reported[figure] ?? 0);
      const [least, most] = BELIEVABLE[figure];
      if (sources[figure] !== 'default' || !(size >= least && size <= most)) continue;
      sizes[figure] = size;
      sources[figure] = source;
    }
  }
  sizes.l2 = Math.max(sizes.l2, sizes.l1);
  sizes.l3 = Math.max(Math.min(sizes.l3, MOST_TRUSTED_L3), sizes.l2);
  return { sizes, sources };
}
