/** How blocks travel between stores and memory. Files have one way, and ranks another. */
import { Store } from '../../../src/nest/store.ts';
import type { View } from '../../../src/nest/view.ts';
import type { Wait } from '../../host/task.ts';

/** Every store is one of these. */
export abstract class BlockStore extends Store {
  abstract readonly medium: Medium;
}

/** What the stores of one kind share. */
export interface Medium {
  /** Begins a run's use of some stores, or throws having changed none. */
  connect(uses: readonly StoreUse[]): Transport;
}

export interface StoreUse {
  readonly store: BlockStore;
  /** `fill` writes every element and reads none. `update` needs what the store held. A store may be read and written. */
  readonly access: 'read' | 'fill' | 'update';
}

/** A box of an array, on its way to or from memory. */
export interface Transfer {
  /** The whole array, as a view of its store. */
  readonly array: View;
  readonly origin: readonly number[];
  /** The box in memory, with any strides and no empty axis. Another thread can move it only if it is shared. */
  readonly block: View;
  /** `read` sees the store as it was before the run. `reread` sees what the run is writing, to accumulate into it. */
  readonly direction: 'read' | 'reread' | 'write';
}

export interface Transport {
  /** Starts transfers, which are made in order. The caller may compute meanwhile, but waits before it starts more. */
  start(transfers: readonly Transfer[]): Wait<void>;
  /** Follows the last transfer of a run that succeeded. Only now may others see what was written. */
  commit(): Wait<void>;
  /** Always comes last, with no transfer in progress. What was not committed is dropped. */
  close(): void;
  /** The bytes that have really come in and gone out. */
  readonly moved: { readonly read: number; readonly written: number };
}
