/** Finds what is known of a call by a flat list, which is quicker to build and to look up than a text. */
import { BoundedCache } from './cache.ts';

const HASHED_ITEMS = 24;
const FNV_PRIME = 0x01000193;

/** What differs most often comes first. It holds no NaN. */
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
    // Signatures that hash alike take the slots that follow.
    for (let slot = hashOf(signature); ; slot++) {
      const entry = this.#entries.get(slot);
      if (!entry) return this.#entries.set(slot, { signature, value: make() }).value;
      if (isSameSignature(entry.signature, signature)) return entry.value;
    }
  }
}

/**
 * FNV-1a, cut to 30 bits so that V8 need not box it. It reads little, and a string counts only by its length, since a
 * program's first thousands of calls run unoptimised.
 */
function hashOf(signature: Signature): number {
  let hash = 0;
  for (let i = 0; i < HASHED_ITEMS && i < signature.length; i++) {
    const item = signature[i];
    hash = Math.imul(hash ^ (typeof item === 'number' ? item : item.length), FNV_PRIME);
  }
  return hash >>> 2;
}
