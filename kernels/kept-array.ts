/** A private copy that many calls will read. */
import { asNdarray, type ElementType, zeros } from '../runtime/index.ts';
import { elementsOf, halfStorageOf, type Result, type View } from './arrays.ts';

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
      const { shape, stride, offset, dtype } = this.#view as Result;
      const [elements, half] = [elementsOf(this.#view), halfStorageOf(this.#view)];
      const { data } = zeros([elements.length], half ? 'uint16' : (dtype as ElementType));
      data.set(elements);
      this.#view = asNdarray({ data, dtype: half?.type, shape, stride, offset });
    }
    return this.#view;
  }
}
