/** Stores over ordinary arrays, whose transport is as late and as strict as the contract allows. */
import { BlockStore } from '../../runtime/run/blocks/transport.ts';
import { forEachPoint, product } from '../../src/nest/lists.ts';
import { toView } from '../../src/nest/parse-array.ts';

/** No random nest holds it. */
const POISON = 77;

/** Counts what its stores move, and the memory that their blocks lie in. */
export class MockMedium {
  moved = { read: 0, written: 0 };
  buffers = new Set();
  transfers = 0;
  events = [];

  /** The same array, behind a store. */
  store(array) {
    const { data, dtype, shape, stride, offset } = toView(array, 'The array');
    return { data: new MockStore(this, data, dtype), shape, stride, offset };
  }

  /** An array of any size that can be planned for, and not run. */
  emptyStore(shape, dtype) {
    return { data: new MockStore(this, { length: product(shape) }, dtype), shape };
  }

  connect(uses) {
    const drafts = new Map(
      uses
        .filter(({ access }) => access !== 'read')
        .map(({ store, access }) => [
          store,
          access === 'fill' ? store.elements.map(() => POISON) : store.elements.slice(),
        ]),
    );
    const wait = (work) => ({ sync: work, async: async () => work() });
    let isMoving = false;
    return {
      moved: this.moved,
      start: (transfers) => {
        if (isMoving) throw new Error('transfers overlap');
        isMoving = true;
        // A block that is on its way holds nothing yet, unless its buffer must first be written out.
        const written = transfers
          .filter(({ direction }) => direction === 'write')
          .map(({ block }) => block.data);
        for (const { block } of transfers) if (!written.includes(block.data)) block.data.fill(POISON);
        return wait(() => {
          isMoving = false;
          for (const transfer of transfers) this.#move(transfer, drafts);
        });
      },
      commit: () =>
        wait(() => {
          drafts.forEach((draft, store) => store.elements.set(draft));
          this.events.push('commit');
        }),
      close: () => void this.events.push(isMoving ? 'close while moving' : 'close'),
    };
  }

  #move({ array, origin, block, direction }, drafts) {
    const elements = direction === 'read' ? array.store.elements : drafts.get(array.store);
    const positionIn = ({ offset, stride }, point) =>
      point.reduce((at, position, axis) => at + position * stride[axis], offset);
    this.buffers.add(block.data);
    this.transfers++;
    forEachPoint(block.shape, (point) => {
      const global = point.map((position, axis) => position + origin[axis]);
      const [stored, held] = [positionIn(array, global), positionIn(block, point)];
      if (global.some((position, axis) => position >= array.shape[axis]) || !(held in block.data))
        throw new Error('out of bounds');
      if (direction === 'write') elements[stored] = block.data[held];
      else block.data[held] = elements[stored];
      this.moved[direction === 'write' ? 'written' : 'read'] += elements.BYTES_PER_ELEMENT;
    });
  }
}

class MockStore extends BlockStore {
  constructor(medium, elements, dtype) {
    super();
    Object.assign(this, { medium, elements, dtype, length: elements.length, place: this });
  }

  get(position) {
    return this.elements[position];
  }

  checkWritable() {}
}
