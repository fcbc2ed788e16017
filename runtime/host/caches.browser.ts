import { DEFAULT_CACHES } from './cache-sizes.ts';
import type * as node from './caches.ts';

export const detectedCaches: typeof node.detectedCaches = () => DEFAULT_CACHES;
