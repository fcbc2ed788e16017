/** Reads and writes a whole array at once. */
import type { NdArray } from 'ndarray';
import type { InputArray } from '../../src/nest/array-types.ts';
import { allocate, type Data, type DType, storedTypeOf, type TypedArray } from '../../src/nest/dtype.ts';
import { checkLimit, LIMITS } from '../../src/nest/limits.ts';
import { forEachPoint, product, range, tileCounts } from '../../src/nest/lists.ts';
import { toNdarray } from '../../src/nest/ndarrays.ts';
import { toView } from '../../src/nest/parse-array.ts';
import { readElement, rowMajor, type View } from '../../src/nest/view.ts';
import { allocateUncleared } from '../host/buffers.ts';
import type { StoreUse, Transfer } from '../run/blocks/transport.ts';
import type { FileType } from './encoding.ts';
import { createNpyView, openNpyView } from './file-arrays.ts';
import { FileStore } from './file-store.ts';
import { absolutePath, type FilePath } from './paths.ts';
import { FileTransport } from './transfer/file-transport.ts';

/** The elements that are in memory at a time, of an array that cannot be written from where it is. */
const BLOCK_LENGTH = 2 ** 20;

type Send = (transfer: Transfer) => void;

/** The array in a .npy file, in memory. It keeps the file's order, row-major or column-major. */
export function readNpy(path: FilePath): NdArray<Data> {
  const file = absolutePath(path, 'readNpy');
  const array = openNpyView(file);
  const { dtype, shape, stride } = array;
  const length = product(shape);
  checkLimit(
    length,
    LIMITS.resultLength,
    `elements in '${file}'`,
    'Use openNpy, which leaves them in the file.',
  );
  const block = { data: allocateUncleared(storedTypeOf(dtype), length), dtype, shape, stride, offset: 0 };
  transact([useOf(array, 'read')], (send) => {
    if (length > 0) send({ array, origin: shape.map(() => 0), block, direction: 'read' });
  });
  return toNdarray(block);
}

/** Saves an array as a row-major .npy file. An old file at that path is replaced only once the new one is complete. */
export function writeNpy(path: FilePath, array: InputArray): void {
  const file = absolutePath(path, 'writeNpy');
  const source = toView(array, 'The array');
  const { dtype, shape, store } = source;
  const target = createNpyView(file, shape, savedType(dtype));
  const uses = [useOf(target, 'fill'), ...(store instanceof FileStore ? [useOf(source, 'read')] : [])];
  transact(uses, (send) => {
    if (shape.includes(0)) return;
    if (store || dtype === 'array' || dtype === 'bfloat16') copyInBlocks(source, target, send);
    else send({ array: target, origin: shape.map(() => 0), block: source, direction: 'write' });
  });
}

/** The format has no bfloat16, and float32 holds every one. */
function savedType(dtype: DType): Exclude<FileType, 'bfloat16'> {
  if (dtype === 'array') return 'float64';
  if (dtype === 'bfloat16') return 'float32';
  return dtype === 'float16' ? 'binary16' : dtype;
}

function useOf({ store }: View, access: StoreUse['access']): StoreUse {
  return { store: store as FileStore, access };
}

function transact(uses: readonly StoreUse[], work: (send: Send) => void): void {
  const transport = new FileTransport(uses);
  try {
    work((transfer) => transport.start([transfer]).sync());
    transport.commit().sync();
  } finally {
    transport.close();
  }
}

function copyInBlocks(source: View, target: View, send: Send): void {
  const sides = blockSides(source);
  const [fetched, converted] = [source, target].map(({ dtype }) =>
    allocate(storedTypeOf(dtype), product(sides)),
  );
  forEachPoint(tileCounts(source.shape, sides), (point) => {
    const origin = point.map((index, axis) => index * sides[axis]);
    const shape = sides.map((side, axis) => Math.min(side, source.shape[axis] - origin[axis]));
    const dense = { shape, stride: rowMajor(shape), offset: 0 };
    let block: View = { ...source, shape, offset: positionOf(source, origin) };
    if (source.store instanceof FileStore) {
      block = { data: fetched, dtype: source.dtype, ...dense };
      send({ array: source, origin, block, direction: 'read' });
    }
    if (block.store || block.dtype !== target.dtype)
      block = { data: gather(block, converted), dtype: target.dtype, ...dense };
    send({ array: target, origin, block, direction: 'write' });
  });
}

/** A block grows along the source's fastest axes and the target's in turn, so that both have long runs. */
function blockSides({ shape, stride }: View): number[] {
  const inTarget = range(shape.length).reverse();
  const inSource = inTarget.toSorted((a, b) => Math.abs(stride[a]) - Math.abs(stride[b]));
  const sides = shape.map(() => 1);
  for (let turn = 0; 2 * product(sides) <= BLOCK_LENGTH; turn++) {
    const axis = (turn % 2 ? inSource : inTarget).find((candidate) => sides[candidate] < shape[candidate]);
    if (axis === undefined) break;
    sides[axis] = Math.min(2 * sides[axis], shape[axis]);
  }
  return sides;
}

function gather(view: View, values: TypedArray): TypedArray {
  let next = 0;
  forEachPoint(view.shape, (point) => (values[next++] = readElement(view, positionOf(view, point))));
  return values;
}

function positionOf({ stride, offset }: View, point: readonly number[]): number {
  return point.reduce((position, index, axis) => position + index * stride[axis], offset);
}
