/** The sizes of the data caches, and where they came from. */

/** In bytes. */
export interface CacheSizes {
  readonly l1: number;
  readonly l2: number;
  readonly l3: number;
  readonly line: number;
}

/** `cim` is the public name for what Windows reports. */
export type CacheSource = 'sysfs' | 'getconf' | 'sysctl' | 'cim' | 'default';

export interface DetectedCaches {
  readonly sizes: CacheSizes;
  readonly sources: Readonly<Record<keyof CacheSizes, CacheSource>>;
}

/** Small, because a block that is too small costs a little and one that is too large costs a lot. */
export const DEFAULT_CACHES: DetectedCaches = {
  sizes: { l1: 32 * 2 ** 10, l2: 256 * 2 ** 10, l3: 2 * 2 ** 20, line: 64 },
  sources: { l1: 'default', l2: 'default', l3: 'default', line: 'default' },
};
