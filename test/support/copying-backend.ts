/** A backend whose kernels run on copies of their buffers, somewhere that catches a stray access. */
import { allocate, dtypeOf, isElementType } from '../../src/nest/dtype.ts';

export const bytesOf = (data) => new Uint8Array(data.buffer, data.byteOffset, data.byteLength);

/**
 * `compile(program)` gives `{ source, run }`. `run(launch, alignments, placement)` gives each buffer's bytes afterwards,
 * and every placement must give the same. `counts` says how much has really been run.
 */
export function copyingBackend({ name, target, placements, compile }) {
  const counts = { launches: 0 };
  const borrowed = new WeakSet();

  function* load(program) {
    const { source, run } = compile(program);
    // A program that a test writes in C declares no buffers.
    const isScratch = (buffer) => program.buffers[buffer]?.space === 'scratch';
    function launch(request) {
      const alignments = request.buffers.map((data, i) => (isScratch(i) ? 64 : data.BYTES_PER_ELEMENT));
      const [first, ...others] = placements.map((placement) => run(request, alignments, placement));
      const differs = (after) =>
        after.some((bytes, i) => !isScratch(i) && Buffer.compare(bytes, first[i]) !== 0);
      if (others.some(differs)) throw new Error('Results depend on addresses.');
      copyChanges(first, request.buffers);
      counts.launches++;
    }
    return { source, launch, launchAsync: async (request) => launch(request) };
  }

  return {
    counts,
    name,
    *target() {
      return target;
    },
    load,
    reaches: (data, asynchronously) => (asynchronously ? borrowed.has(data) : isElementType(dtypeOf(data))),
    borrow(type, length) {
      const data = allocate(type, length);
      // As a real, this is NaN, which spoils any result that depends on memory that was never written.
      bytesOf(data).fill(0xff);
      borrowed.add(data);
      return data;
    },
    giveBack: (data) => void bytesOf(data).fill(0xff),
  };
}

/** Where a buffer starts, in whole pages of its own, so that it lies against their first byte or their last. */
export function placeInPages(bytes, alignment, placement, page) {
  const room = (Math.floor(bytes / page) + 1) * page;
  return { room, start: placement === 'after' ? Math.floor((room - bytes) / alignment) * alignment : 0 };
}

/** Buffers may be views of the same memory, so an untouched byte of one must not undo a write to another. */
function copyChanges(after, buffers) {
  const before = buffers.map((data) => bytesOf(data).slice());
  buffers.map(bytesOf).forEach((bytes, buffer) => {
    const [was, is] = [before[buffer], after[buffer]];
    for (let i = 0; i < bytes.length; i++) if (is[i] !== was[i]) bytes[i] = is[i];
  });
}
