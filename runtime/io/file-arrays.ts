/** Arrays whose elements stay in a file until a run needs them. */
import { closeSync, readSync } from 'node:fs';
import { sep } from 'node:path';
import type { NdArray } from 'ndarray';
import type { StoredElements } from '../../src/nest/array-types.ts';
import { ELEMENT_TYPES, type ElementType, isElementType } from '../../src/nest/dtype.ts';
import { describe, NestError } from '../../src/nest/errors.ts';
import { product } from '../../src/nest/lists.ts';
import { toNdarray } from '../../src/nest/ndarrays.ts';
import { toView } from '../../src/nest/parse-array.ts';
import { rowMajor, type View } from '../../src/nest/view.ts';
import { checkShape } from '../api/arrays.ts';
import { Destination } from './destination.ts';
import type { FileType } from './encoding.ts';
import { onFile, refuseFile } from './file-errors.ts';
import { FileStore } from './file-store.ts';
import { type HeaderSource, isShape } from './formats/header.ts';
import { npyHeader, parseNpy } from './formats/npy.ts';
import { parseSafetensors } from './formats/safetensors.ts';
import { absolutePath, type FilePath, realPath } from './paths.ts';
import { openRegular, Version } from './version.ts';

/** An `ndarray` over a file. `data.dtype` is the type of its elements, where `'binary16'` is float16. */
export type FileArray<Type extends FileType = FileType> = NdArray<StoredElements<Type>>;

/** The array in a .npy file, as an input for any nest or kernel. Only the header is read. */
export function openNpy(path: FilePath): FileArray {
  return toFileArray(openNpyView(absolutePath(path, 'openNpy')));
}

/** The tensors in a safetensors file, by name, in an object with no prototype. Only the header is read. */
export function openSafetensors(path: FilePath): Record<string, FileArray> {
  const file = absolutePath(path, 'openSafetensors');
  const { parsed, version } = inspect(file, parseSafetensors);
  const real = realPath(file);
  const arrays: Record<string, FileArray> = Object.create(null);
  for (const { name, type, shape, extent } of parsed) {
    if (extent) {
      const store = new FileStore(file, `${real}\0${name}`, extent, version);
      arrays[name] = toFileArray(viewOf(store, shape, rowMajor(shape)));
    } else {
      const problem = `holds tensor ${describe(name)} as ${describe(type)}, which cannot be read. Save it as F16, BF16 or F32.`;
      Object.defineProperty(arrays, name, { enumerable: true, get: () => refuseFile(file, problem) });
    }
  }
  return arrays;
}

/**
 * A file array for `into`. The file appears, complete, when a run has filled it, and the array can then be read. Until
 * then an old file at that path is untouched.
 */
export function createNpy<Type extends ElementType | 'float16' = 'float64'>(
  path: FilePath,
  shape: ArrayLike<number>,
  dtype: Type = 'float64' as Type,
): FileArray<Type extends 'float16' ? 'binary16' : Type> {
  const file = absolutePath(path, 'createNpy');
  const lengths = checkShape(shape, 'createNpy');
  // The second name lets one array's `data.dtype` make another.
  const stored = dtype === 'float16' || (dtype as string) === 'binary16' ? 'binary16' : dtype;
  if (stored !== 'binary16' && !isElementType(stored)) {
    const message = `createNpy has dtype ${describe(dtype)}. Use ${[...ELEMENT_TYPES, 'float16'].map(describe).join(', ')}.`;
    throw new NestError('BAD_ARRAY', message);
  }
  return toFileArray(createNpyView(file, lengths, stored));
}

export function openNpyView(path: string): View {
  const { parsed, version } = inspect(path, parseNpy);
  return viewOf(new FileStore(path, realPath(path), parsed.extent, version), parsed.shape, parsed.stride);
}

export function createNpyView(
  path: string,
  shape: readonly number[],
  dtype: Exclude<FileType, 'bfloat16'>,
): View {
  if (!isShape(shape as unknown))
    throw new NestError(
      'LIMIT_EXCEEDED',
      `File '${path}' cannot have the shape [${shape.join(', ')}]. Make several smaller ones.`,
    );
  if (path.endsWith('/') || path.endsWith(sep)) refuseFile(path, 'names a folder. Give the path of a file.');
  const header = npyHeader(shape, dtype);
  const extent = { dtype, start: header.length, length: product(shape) };
  const store = new FileStore(path, realPath(path), extent, new Destination(path, header, extent));
  return viewOf(store, shape, rowMajor(shape));
}

function viewOf(store: FileStore, shape: readonly number[], stride: readonly number[]): View {
  return toView({ data: store, shape, stride }, `File '${store.path}'`);
}

function toFileArray<Type extends FileType>(view: View): FileArray<Type> {
  return toNdarray(view) as unknown as FileArray<Type>;
}

/** Parses a file's header, and notes which version of the file that was. */
function inspect<Parsed>(
  path: string,
  parse: (file: HeaderSource) => Parsed,
): { parsed: Parsed; version: Version } {
  const { descriptor, stats } = openRegular(path);
  const version = new Version(path, stats);
  const read = (position: number, length: number): Buffer => {
    const bytes = Buffer.alloc(length);
    let done = 0;
    for (let count = 1; count > 0 && done < length; done += count)
      count = readSync(descriptor, bytes, done, length - done, position + done);
    return bytes.subarray(0, done);
  };
  try {
    return { parsed: onFile('read', path, () => parse({ path, size: Number(stats.size), read })), version };
  } finally {
    closeSync(descriptor);
  }
}
