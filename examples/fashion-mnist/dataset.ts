/**
 * Fashion-MNIST, from Debian's package dataset-fashion-mnist. The images and their labels are Zalando Research's,
 * under the MIT licence: https://github.com/zalandoresearch/fashion-mnist
 */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { writeNpy } from 'nestile/io';

export const DATASET = '/usr/share/datasets/fashion-mnist';
export const SIDE = 28;
const PIXELS = SIDE * SIDE;

export type Part = 'train' | 't10k';

/** Saves the first images as rows of int8. Taking 128 from every pixel changes no distance, and keeps sums small. */
export function saveImages(part: Part, count: number, path: string): void {
  const pixels = readImages(part).subarray(0, count * PIXELS);
  const data = new Int8Array(pixels.length);
  for (let at = 0; at < data.length; at++) data[at] = pixels[at] - 128;
  writeNpy(path, { data, shape: [count, PIXELS] });
}

/** One after another, each a row at a time. */
export function readImages(part: Part): Uint8Array {
  return readIdx(`${part}-images-idx3-ubyte.gz`);
}

export function readLabels(part: Part): Uint8Array {
  return readIdx(`${part}-labels-idx1-ubyte.gz`);
}

/** An idx file has four bytes that end in its number of axes, four for the length of each, and then the elements. */
function readIdx(name: string): Uint8Array {
  const path = join(DATASET, name);
  if (!existsSync(path)) throw new Error(`There is no ${path}. Run: apt install dataset-fashion-mnist`);
  const bytes = gunzipSync(readFileSync(path));
  return bytes.subarray(4 + 4 * bytes[3]);
}
