/** Random distributed arrays and boxes of them. Each element is a function of its position, so any rank can check it. */
import { allocate, bytesPerElement, typedView } from '../../src/nest/dtype.ts';
import { forEachPoint, range, sum } from '../../src/nest/lists.ts';
import { rowMajor } from '../../src/nest/view.ts';
import { DistributedStore } from '../../runtime/mpi/distributed.ts';
import { seededRandom } from './random.ts';

const dot = (a, b) => sum(a.map((entry, axis) => entry * b[axis]));

/** Never 0, which is what the gaps of a view hold. */
const elementAt = (shape, origin, point) =>
  1 + ((dot(origin, rowMajor(shape)) + dot(point, rowMajor(shape))) % 251);

/** Zeros, with the axes in any order, some reversed, and gaps between elements and rows. */
function randomView(random, shape, dtype) {
  const stride = shape.map(() => 0);
  let [step, offset] = [random.pick([1, 1, 2]), random.int(0, 3)];
  const start = offset;
  for (const axis of random.shuffled(range(shape.length))) {
    stride[axis] = random.chance(0.2) ? -step : step;
    if (stride[axis] < 0) offset += step * Math.max(shape[axis] - 1, 0);
    step = step * Math.max(shape[axis], 1) + random.pick([0, 0, 3]);
  }
  const type = dtype === 'bfloat16' ? 'uint16' : dtype;
  const [length, width] = [start + step, bytesPerElement(type)];
  const data = random.chance(0.5)
    ? allocate(type, length)
    : typedView(type, new SharedArrayBuffer((length + 1) * width), width, length);
  return { data, dtype, shape, stride, offset };
}

function fill(view, shape, origin) {
  forEachPoint(view.shape, (point) => {
    view.data[view.offset + dot(point, view.stride)] = elementAt(shape, origin, point);
  });
  return view;
}

function randomCuts(random, box, depth) {
  const axis = random.pick(range(box.extents.length).filter((axis) => box.extents[axis] > 1));
  if (depth === 0 || axis === undefined) return [box];
  const { origin, extents } = box;
  const cut = random.int(1, extents[axis] - 1);
  return [
    { origin, extents: extents.with(axis, cut) },
    { origin: origin.with(axis, origin[axis] + cut), extents: extents.with(axis, extents[axis] - cut) },
  ].flatMap((half) => randomCuts(random, half, depth - 1));
}

/** The same array on every rank that gives the same seed. */
export function randomStore(seed, { rank, size }) {
  const random = seededRandom(seed);
  const shape = range(random.int(0, 4)).map((axis) => random.int(1, axis === 1 ? 60 : 6));
  const dtype = random.pick(['float32', 'float64', 'uint8', 'int16', 'bfloat16']);
  const pieces = range(size).map(() => []);
  for (const box of randomCuts(random, { origin: shape.map(() => 0), extents: shape }, random.int(0, 4)))
    random.pick(pieces).push(box);
  const local = pieces[rank].map(({ origin, extents }) => ({
    origin,
    view: fill(randomView(random, extents, dtype), shape, origin),
  }));
  return new DistributedStore(shape, dtype, pieces, local);
}

export function randomWant(random, store) {
  const origin = store.shape.map((length) => random.int(0, length >> 1));
  const extents = store.shape.map((length, axis) =>
    random.chance(0.03) ? 0 : random.int(1, length - origin[axis]),
  );
  return { store, origin, block: randomView(random, extents, store.dtype) };
}

/** All that a want's data should hold after a fetch, gaps included. */
export function expectedData({ store, origin, block }) {
  return fill({ ...block, data: block.data.map(() => 0) }, store.shape, origin).data;
}
