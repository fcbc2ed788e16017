/** Finds what is known of a call by a flat list, which is several times quicker to build and to look up than a text. */
import { BoundedCache } from '../../src/nest/cache.ts';

/** It holds no NaN. */
export type Signature = readonly (string | number)[];

export function isSameSignature(a: Signature, b: Signature): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

export class SignatureCache<Value> {
  readonly #entries: BoundedCache<number, { readonly signature: Signature; readonly value: Value }>;

  constructor(capacity: number) {
    this.#entries = new BoundedCache(capacity);
  }

  /** The value for `signature`, made on a miss. */
  obtain(signature: Signature, make: () => Value): Value {
    for (let slot = hashOf(signature); ; slot++) {
      const entry = this.#entries.get(slot);
      if (!entry) return this.#entries.set(slot, { signature, value: make() }).value;
      if (isSameSignature(entry.signature, signature)) return entry.value;
    }
  }
}

const FNV_PRIME = 0x01000193;

/** FNV-1a, cut to 30 bits so that V8 need not box it. */
function hashOf(signature: Signature): number {
  let hash = 0;
  for (const item of signature) {
    if (typeof item === 'number') hash = Math.imul(hash ^ item, FNV_PRIME);
    else for (let i = 0; i < item.length; i++) hash = Math.imul(hash ^ item.charCodeAt(i), FNV_PRIME);
  }
  return hash >>> 2;
}
