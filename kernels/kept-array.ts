/** A private copy that many calls will read. */
import { type ElementType, zeros } from '../runtime/index.ts';
import type { Result, View } from './arrays.ts';

/**
 * Memory from `zeros` is aligned and never copied, but comes back only when the event loop turns. A copy moves there
 * once it has lasted this many calls, so that a loop which prepares a new one for each call does not fill it.
 */
const CALLS_BEFORE_SETTLING = 8;

export class KeptArray {
  #view: View;
  #calls = 0;

  constructor(view: View) {
    this.#view = view;
  }

  /** For one call. */
  use(): View {
    if (++this.#calls === CALLS_BEFORE_SETTLING) {
      const { data, shape, stride, offset, dtype } = this.#view as Result;
      const lasting = zeros([data.length], dtype as ElementType).data;
      lasting.set(data);
      this.#view = { data: lasting, shape, stride, offset };
    }
    return this.#view;
  }
}
