/**
 * A program's working memory and its constants.
 *
 * No procedure recurs, so one frame on the stack serves them all, and every argument and spill has a fixed place in it.
 * A caller writes its callee's arguments there, and no procedure saves a register or moves the stack pointer.
 */
import { range, roundUp } from '../../nest/lists.ts';
import type { Architecture } from './architecture.ts';
import type { Address } from './code.ts';
import { memory, type Memory } from './lines.ts';

export const WORD = 8;
/** The stack grows by touching each of its pages in turn. */
export const PAGE = 4096;

/** A function's address and its arguments. */
const CALL_WORDS = 5;
/** A library function's mask, its two arguments and its result. */
const LANE_VECTORS = 4;

export class Frame {
  /** The constants, in words of 32 bits. */
  readonly constants: number[] = [];
  /** What goes to and from C. */
  readonly words: readonly Memory[];
  /** Where vectors are put so that their lanes can be reached one by one. */
  readonly lanes: readonly Memory[];
  readonly #architecture: Architecture;
  readonly #constantPlaces = new Map<string, Memory>();
  #bytes = 0;

  constructor(architecture: Architecture) {
    this.#architecture = architecture;
    this.words = range(CALL_WORDS).map(() => this.reserve(WORD));
    this.lanes = range(LANE_VECTORS).map(() => this.reserve(architecture.vectorBytes));
  }

  /** A multiple of every alignment. */
  get bytes(): number {
    return roundUp(this.#bytes, 64);
  }

  /** It is aligned to its size. */
  reserve(bytes: number): Memory {
    const offset = roundUp(this.#bytes, bytes);
    this.#bytes = offset + bytes;
    return memory(this.#architecture.frameBase, offset);
  }

  /** Where a whole vector of these words lies. */
  constant(words: readonly number[]): Memory {
    const key = words.join();
    let place = this.#constantPlaces.get(key);
    if (!place) {
      place = memory(this.#architecture.constantsBase, 4 * this.constants.length);
      this.#constantPlaces.set(key, place);
      this.constants.push(...words);
    }
    return place;
  }
}

export function inFrame({ offset }: Memory): Address {
  return { base: undefined, index: undefined, scale: 1, offset, isStable: false };
}
