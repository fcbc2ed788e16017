/** The arrays that a run writes, and the object that it returns. */
import { allocate, type Data, storedTypeOf } from './dtype.ts';
import { product } from './lists.ts';
import { checkNdarraysAllowed, toNdarray } from './ndarrays.ts';
import { isRanked, type Nest } from './nest.ts';
import { rowMajor, type View } from './view.ts';

/** For each output, its `into` arrays or new ones. A run writes every element of a new one, so `make` need not clear it. */
export function resultViews(nest: Nest, make: typeof allocate = allocate): View[][] {
  return nest.outputs.map(({ results }) =>
    results.map(({ into, dtype, shape }) => {
      if (into) return into.view;
      checkNdarraysAllowed();
      const length = product(shape);
      const data: Data =
        dtype === 'array' ? Array.from(allocate('uint8', length)) : make(storedTypeOf(dtype), length);
      return { data, dtype, shape, stride: rowMajor(shape), offset: 0 };
    }),
  );
}

/** The outputs by name. */
export function presentResults(nest: Nest, views: readonly (readonly View[])[]): Record<string, unknown> {
  const presented: Record<string, unknown> = {};
  for (let output = 0; output < nest.outputs.length; output++) {
    const { name, results, reduction } = nest.outputs[output];
    const values = results[0].into?.array ?? toNdarray(views[output][0]);
    presented[name] = isRanked(reduction)
      ? { values, indices: results[1].into?.array ?? toNdarray(views[output][1]) }
      : values;
  }
  return presented;
}
