/** Lists by which calls are found to be alike. Data and offsets are not in them. */
import type { Nest, Subscript } from '../../src/nest/nest.ts';
import type { Signature } from '../../src/nest/signature-cache.ts';
import type { View } from '../../src/nest/view.ts';
import type { CompileOptions } from './options.ts';

type Items = Signature[number][];

/** Equal for two calls exactly when one executable serves both. `source` is the callback's. */
export function layoutSignature(nest: Nest, options: CompileOptions, source: string): Signature {
  return layoutItems(nest, options, source, true);
}

/** Equal for two calls that differ only in their sizes and strides. */
export function sizelessSignature(nest: Nest, options: CompileOptions, source: string): Signature {
  return layoutItems(nest, options, source, false);
}

/** The length of each part comes before it, or follows from what does, so two layouts cannot give one list. */
function layoutItems(
  { loops, inputs, scalars, helpers, outputs, where, precision }: Nest,
  { threads, M, cache, tile, memory, block, rank }: CompileOptions,
  source: string,
  sized: boolean,
): Signature {
  const items: Items = [source, precision, loops.length, inputs.length, scalars.length, helpers.length];
  const isPlanned = (M ?? cache ?? tile ?? memory ?? block ?? rank) === undefined;
  items.push(threads ?? '', isPlanned ? '' : JSON.stringify([M, cache, tile, memory, block, rank]));
  for (const { name, bound } of loops) items.push(name, sized ? bound : 0);
  addIndex(items, where);
  for (const { name, view, subscripts, pad } of inputs) {
    items.push(name, view.dtype, spelt(pad));
    addIndex(items, subscripts);
    addSizes(items, sized ? view : undefined);
  }
  for (const { name } of scalars) items.push(name);
  for (const { name } of helpers) items.push(name);
  for (const { name, subscripts, reduction, results, accumulate, finish, counting } of outputs) {
    items.push(name, reduction.kind, Number(accumulate), finish ? 1 : 0, counting?.names.join() ?? 0);
    if ('count' in reduction) items.push(reduction.count);
    if (reduction.kind === 'custom') items.push(spelt(reduction.init));
    if (reduction.kind === 'tuple') items.push(reduction.init.map(spelt).join());
    addIndex(items, subscripts);
    for (let axis = 0; sized && axis < subscripts.length; axis++)
      if (subscripts[axis].kind === 'lookup') items.push(results[0].shape[axis]);
    for (const { dtype, into } of results) {
      items.push(dtype);
      addSizes(items, sized ? into?.view : undefined);
    }
  }
  return items;
}

function addSizes(items: Items, view: View | undefined): void {
  if (!view) return void items.push(-1);
  const { shape, stride } = view;
  items.push(view.store ? -2 - shape.length : shape.length);
  for (let axis = 0; axis < shape.length; axis++) items.push(shape[axis], stride[axis]);
}

function addIndex(items: Items, subscripts: readonly Subscript[]): void {
  items.push(subscripts.length);
  for (const subscript of subscripts) {
    if (subscript.kind !== 'affine') {
      items.push(subscript.kind === 'row' ? -1 : -2 - subscript.input);
      continue;
    }
    items.push(subscript.terms.length, subscript.constant);
    for (const { loop, coefficient } of subscript.terms) items.push(loop, coefficient);
  }
}

/** As text, NaN equals itself, and -0 differs from 0. */
function spelt(value: number | string | undefined): string {
  return Object.is(value, -0) ? '-0' : String(value ?? '');
}
