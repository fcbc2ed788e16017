/** Texts by which calls are found to be alike. Data and offsets are not in them. */
import type { Nest, Subscript } from '../../src/nest/nest.ts';
import type { View } from '../../src/nest/view.ts';
import type { RunOptions } from './options.ts';

/** Equal for two calls exactly when one executable serves both. */
export function layoutKey(nest: Nest, options: RunOptions): string {
  return keyOf(nest, options, true);
}

/** Equal for two calls that differ only in their sizes and strides. */
export function sizelessKey(nest: Nest, options: RunOptions): string {
  return keyOf(nest, options, false);
}

function keyOf(
  { loops, inputs, scalars, helpers, outputs, precision }: Nest,
  options: RunOptions,
  sized: boolean,
): string {
  let key: string = precision;
  for (const { name, bound } of loops) key += sized ? `|${name}=${bound}` : `|${name}`;
  for (const { name, view, subscripts, pad } of inputs) {
    key += `|${nameKey(name)}${sized ? viewKey(view) : view.dtype}${indexKey(subscripts)}${pad === undefined ? '' : signed(pad)}`;
  }
  for (const { name } of scalars) key += `|${nameKey(name)}`;
  for (const { name } of helpers) key += `|${nameKey(name)}()`;
  for (const { name, subscripts, reduction, results, accumulate, finish, counting } of outputs) {
    key += `>${nameKey(name)}${indexKey(subscripts)}${reduction.kind}${accumulate ? '+' : ''}${finish ? 'f' : ''}`;
    if (counting) for (const count of counting.names) key += count;
    if ('count' in reduction) key += reduction.count;
    if ('init' in reduction) key += signed(reduction.init);
    for (const { dtype, into } of results) key += into && sized ? viewKey(into.view) : dtype;
  }
  const { threads, M, cache, tile } = options;
  key += `#${threads ?? ''}`;
  return M === undefined && cache === undefined && tile === undefined
    ? key
    : key + JSON.stringify([M, cache, tile]);
}

/** A name may hold any character, so its length goes first. */
function nameKey(name: string): string {
  return `${name.length}:${name}`;
}

function viewKey({ dtype, shape, stride }: View): string {
  let key: string = dtype;
  for (let axis = 0; axis < shape.length; axis++) key += ` ${shape[axis]}*${stride[axis]}`;
  return key;
}

function indexKey(subscripts: readonly Subscript[]): string {
  let key = '[';
  for (const subscript of subscripts) {
    if (subscript.kind === 'row') key += ':';
    else
      for (const { loop, coefficient } of subscript.terms)
        key += coefficient === 1 ? `${loop}+` : `${coefficient}*${loop}+`;
    key += subscript.kind === 'affine' && subscript.constant !== 0 ? `${subscript.constant},` : ',';
  }
  return `${key}]`;
}

function signed(value: number): string {
  return Object.is(value, -0) ? '-0' : String(value);
}
