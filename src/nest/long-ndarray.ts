/** `ndarray`'s interface for a store of 2^31 elements or more, where that package's offsets would wrap. */
import { product, range } from './lists.ts';
import type { Store } from './store.ts';

/** As in `ndarray`, an axis with no number, or a negative one, is left as it is. */
type PerAxis = (number | null | undefined)[];

function isGiven(value: PerAxis[number]): value is number {
  return typeof value === 'number' && value >= 0;
}

export class LongNdarray {
  readonly data: Store;
  readonly shape: number[];
  readonly stride: number[];
  readonly offset: number;
  readonly dtype = 'generic';

  constructor(data: Store, shape: number[], stride: number[], offset: number) {
    this.data = data;
    this.shape = shape;
    this.stride = stride;
    this.offset = offset;
  }

  get dimension(): number {
    return this.shape.length;
  }

  get size(): number {
    return product(this.shape);
  }

  get order(): number[] {
    return range(this.dimension).sort((a, b) => Math.abs(this.stride[a]) - Math.abs(this.stride[b]));
  }

  index(...point: number[]): number {
    return this.stride.reduce((position, step, axis) => position + step * point[axis], this.offset);
  }

  get(...point: number[]): number {
    return this.data.get(this.index(...point));
  }

  set(...pointAndValue: number[]): void {
    this.data.set(this.index(...pointAndValue), pointAndValue[this.dimension]);
  }

  hi(...ends: PerAxis): LongNdarray {
    const shape = this.shape.map((length, axis) => (isGiven(ends[axis]) ? Math.trunc(ends[axis]) : length));
    return new LongNdarray(this.data, shape, [...this.stride], this.offset);
  }

  lo(...starts: PerAxis): LongNdarray {
    const corner = this.shape.map((_, axis) => (isGiven(starts[axis]) ? Math.trunc(starts[axis]) : 0));
    const shape = this.shape.map((length, axis) => length - corner[axis]);
    return new LongNdarray(this.data, shape, [...this.stride], this.index(...corner));
  }

  /** A negative step walks an axis backwards from its end. */
  step(...given: PerAxis): LongNdarray {
    const steps = this.shape.map((_, axis) => Math.trunc(given[axis] ?? 1));
    const shape = this.shape.map((length, axis) => Math.ceil(length / Math.abs(steps[axis])));
    const stride = this.stride.map((step, axis) => step * steps[axis]);
    const corner = this.shape.map((length, axis) => (steps[axis] < 0 ? length - 1 : 0));
    return new LongNdarray(this.data, shape, stride, this.index(...corner));
  }

  transpose(...axes: PerAxis): LongNdarray {
    return this.#withAxes(range(this.dimension).map((axis) => axes[axis] ?? axis));
  }

  pick(...positions: PerAxis): LongNdarray {
    return this.lo(...positions).#withAxes(range(this.dimension).filter((axis) => !isGiven(positions[axis])));
  }

  #withAxes(axes: readonly number[]): LongNdarray {
    const [shape, stride] = [this.shape, this.stride].map((list) => axes.map((axis) => list[axis]));
    return new LongNdarray(this.data, shape, stride, this.offset);
  }
}
