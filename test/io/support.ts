/** Files made byte by byte, with none of the code that is under test. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolders } from '../support/scratch.ts';

/** Call at the top of a test file. Each path is in a new folder, and each file holds the given bytes. */
export function scratchFiles() {
  const newFolder = scratchFolders();
  const newPath = (name = 'array.npy'): string => join(newFolder(), name);
  const newFile = (bytes: Uint8Array | string, name?: string): string => {
    const path = newPath(name);
    writeFileSync(path, bytes);
    return path;
  };
  return { newFolder, newPath, newFile };
}

const SETTERS = {
  b1: 'setUint8',
  i1: 'setInt8',
  i2: 'setInt16',
  i4: 'setInt32',
  i8: 'setBigInt64',
  u1: 'setUint8',
  u2: 'setUint16',
  u4: 'setUint32',
  u8: 'setBigUint64',
  f2: 'setUint16',
  f4: 'setFloat32',
  f8: 'setFloat64',
};

/** `descr` is numpy's name for a type, such as `<f4`. Sixteen-bit floats are given as their bits. */
export function bytesOf(descr: string, values: readonly (number | bigint)[]): Buffer {
  const [setter, width] = [SETTERS[descr.slice(1)], Number(descr[2])];
  const view = new DataView(new ArrayBuffer(values.length * width));
  values.forEach((value, i) =>
    view[setter](i * width, setter.includes('Big') ? BigInt(value) : value, descr[0] !== '>'),
  );
  return Buffer.from(view.buffer);
}

export function npyWithHeader(text: string, elements: Uint8Array = Buffer.alloc(0), version = 1): Buffer {
  const header = Buffer.from(`${text}\n`);
  const length = bytesOf(version === 1 ? '<u2' : '<u4', [header.length]);
  return Buffer.concat([Buffer.from('\x93NUMPY', 'latin1'), Buffer.of(version, 0), length, header, elements]);
}

export function headerText(descr: string, shape: readonly unknown[], isFortran = false): string {
  const lengths = shape.map((length) => `${length}, `).join('');
  return `{'descr': '${descr}', 'fortran_order': ${isFortran ? 'True' : 'False'}, 'shape': (${lengths}), }`;
}

/** `values` are in the file's order. */
export function npyOf(
  descr: string,
  shape: readonly number[],
  values: readonly (number | bigint)[],
  { isFortran = false, version = 1 } = {},
): Buffer {
  return npyWithHeader(headerText(descr, shape, isFortran), bytesOf(descr, values), version);
}

export function safetensorsWithHeader(text: string, elements: Uint8Array = Buffer.alloc(0)): Buffer {
  const header = Buffer.from(text);
  return Buffer.concat([bytesOf('<u8', [header.length]), header, elements]);
}

export function safetensorsOf(
  tensors: readonly [name: string, dtype: string, shape: number[], Buffer][],
): Buffer {
  let end = 0;
  const entries = tensors.map(([name, dtype, shape, { length }]) => [
    name,
    { dtype, shape, data_offsets: [end, (end += length)] },
  ]);
  const header = Object.fromEntries([['__metadata__', { format: 'pt' }], ...entries]);
  return safetensorsWithHeader(JSON.stringify(header), Buffer.concat(tensors.map((tensor) => tensor[3])));
}
