/** The blocks of one stored array that are in memory: the one in use, and perhaps one that is coming or going. */
import type { TypedArray } from '../../../src/nest/dtype.ts';
import { forEachPoint, sameList } from '../../../src/nest/lists.ts';
import { spanOf, type View } from '../../../src/nest/view.ts';
import type { Box } from '../../../src/schedule/chunk.ts';
import {
  type Access,
  asWhole,
  blockLength,
  blockStrides,
  touchedBy,
  within,
} from '../../../src/schedule/memory/blocks.ts';
import { type PaddedView, stretchesOf } from '../../../src/schedule/memory/padded.ts';
import type { Arena } from './arena.ts';
import type { Transfer } from './transport.ts';

/** A stored array of a pass, and how its blocks are loaded, if they are. */
export interface StoredAccess extends Access {
  readonly load: 'read' | 'reread' | undefined;
  readonly isResult: boolean;
}

interface Slot {
  readonly data: TypedArray;
  holds?: Omit<Transfer, 'direction'>;
}

export class BlockBuffers {
  readonly #stride: readonly number[];
  /** The one in use comes first. */
  readonly #slots: Slot[] = [];

  constructor(arena: Arena, access: Access, block: readonly number[], count: number) {
    this.#stride = blockStrides(access, block);
    while (this.#slots.length < count)
      this.#slots.push({ data: arena.take(access.view.dtype, blockLength(access, block)) });
  }

  /** Puts what some iterations touch in use. It is there once the transfers are made. */
  use(access: StoredAccess, iterations: Box): Transfer[] {
    const box = touchedBy(access, iterations);
    if (!holds(this.#slots[0], access, box)) this.#slots.reverse();
    return holds(this.#slots[0], access, box) ? [] : this.#assign(this.#slots[0], access, box);
  }

  /** The same for the iterations that come next, if there is a spare buffer. */
  prefetch(access: StoredAccess, iterations: Box): Transfer[] {
    const box = touchedBy(access, iterations);
    const isNeeded = this.#slots.length > 1 && !this.#slots.some((slot) => holds(slot, access, box));
    return isNeeded ? this.#assign(this.#slots[1], access, box) : [];
  }

  /** The block in use, as a kernel sees it. */
  get view(): View {
    const { array, origin, block } = this.#inUse;
    return asWhole(block, origin, array.shape);
  }

  /** Sends the block in use to its store. */
  write(): Transfer {
    return { ...this.#inUse, direction: 'write' };
  }

  get #inUse(): NonNullable<Slot['holds']> {
    return this.#slots[0].holds as NonNullable<Slot['holds']>;
  }

  #assign(slot: Slot, { view: array, load }: StoredAccess, { origin, extents: shape }: Box): Transfer[] {
    const isEmpty = shape.includes(0);
    const offset = isEmpty ? 0 : 0 - spanOf({ shape, stride: this.#stride, offset: 0 })[0];
    slot.holds = {
      array,
      origin,
      block: { data: slot.data, dtype: array.dtype, shape, stride: this.#stride, offset },
    };
    return load && !isEmpty ? fromStore({ ...slot.holds, direction: load }) : [];
  }
}

/** A block with padding comes in a piece for each choice of a stretch along every axis. */
function fromStore(transfer: Transfer): Transfer[] {
  const { origin, block, direction } = transfer;
  const { padding } = transfer.array as PaddedView;
  if (!padding) return [transfer];
  const { array, mode, before } = padding;
  const stretches = block.shape.map((count, axis) =>
    stretchesOf(mode, origin[axis] - before[axis], count, array.shape[axis]),
  );
  const pieces: Transfer[] = [];
  forEachPoint(
    stretches.map(({ length }) => length),
    (choice) => {
      const chosen = choice.map((stretch, axis) => stretches[axis][stretch]);
      const part = within(block, {
        origin: chosen.map(({ place }) => place),
        extents: chosen.map(({ count }) => count),
      });
      const stride = chosen.map(({ step }, axis) => step * block.stride[axis]);
      pieces.push({ array, origin: chosen.map(({ start }) => start), block: { ...part, stride }, direction });
    },
  );
  return pieces;
}

function holds({ holds: held }: Slot, { view }: Access, { origin, extents }: Box): boolean {
  return held?.array === view && sameList(held.origin, origin) && sameList(held.block.shape, extents);
}
