/** The header of numpy's .npy format, versions 1 to 3. */
import { describe } from '../../../src/nest/errors.ts';
import { LIMITS } from '../../../src/nest/limits.ts';
import { product, roundUp } from '../../../src/nest/lists.ts';
import { rowMajor } from '../../../src/nest/view.ts';
import { type Encoding, endOf, type Extent, type FileType, widthOf } from '../encoding.ts';
import { refuseFile } from '../file-errors.ts';
import {
  checkReaches,
  type HeaderSource,
  isShape,
  readHeader,
  refuseFormat,
  refuseHeader,
} from './header.ts';
import { type Literal, parseLiteral } from './python-literal.ts';

const MAGIC = '\x93NUMPY';
const ZIP_MAGIC = 'PK';
/** A numeric array's header has under a kilobyte. */
const LONGEST_HEADER = 2 ** 18;
const ALIGNMENT = 64;

/** By kind and bytes. Where two have one `dtype`, the first is the one that is written. */
const ENCODINGS = new Map<string, Encoding>([
  ['f2', { dtype: 'binary16' }],
  ['f4', { dtype: 'float32' }],
  ['f8', { dtype: 'float64' }],
  ['i1', { dtype: 'int8' }],
  ['i2', { dtype: 'int16' }],
  ['i4', { dtype: 'int32' }],
  ['i8', { dtype: 'float64', integer: 'int64' }],
  ['u1', { dtype: 'uint8' }],
  ['u2', { dtype: 'uint16' }],
  ['u4', { dtype: 'uint32' }],
  ['u8', { dtype: 'float64', integer: 'uint64' }],
  ['b1', { dtype: 'uint8' }],
]);

const AS_NUMBERS = 'Save an array of numbers.';
const REFUSED_KINDS = new Map([
  ['c', ['complex numbers', 'Save the real and imaginary parts apart.']],
  ['f', ['long doubles', "Save it with astype('float64')."]],
  ['O', ['Python objects', AS_NUMBERS]],
  ['S', ['strings', AS_NUMBERS]],
  ['U', ['strings', AS_NUMBERS]],
  ['V', ['raw bytes', AS_NUMBERS]],
  ['M', ['dates', "Save it with astype('int64')."]],
  ['m', ['time spans', "Save it with astype('int64')."]],
]);

interface NpyLayout {
  readonly extent: Extent;
  readonly shape: readonly number[];
  readonly stride: readonly number[];
}

export function parseNpy(file: HeaderSource): NpyLayout {
  const { path, size } = file;
  const { fields, start } = readFields(file);
  const encoding = encodingOf(fields.get('descr'), path);
  const [shape, isColumnMajor] = [fields.get('shape'), fields.get('fortran_order')];
  if (!isShape(shape))
    refuseHeader(path, `its shape is not up to ${LIMITS.axes} lengths of a possible array`);
  if (typeof isColumnMajor !== 'boolean') refuseHeader(path, 'its fortran_order is neither True nor False');

  const extent = { start, length: product(shape), ...encoding };
  const end = endOf(extent);
  checkReaches(file, end, `an array of shape [${shape.join(', ')}]`);
  // numpy can save several arrays to one file, and then loads the first.
  if (end < size && file.read(end, MAGIC.length).toString('latin1') !== MAGIC)
    refuseHeader(path, `shape [${shape.join(', ')}] accounts for only ${end} of the file's ${size} bytes`);
  return { extent, shape, stride: isColumnMajor ? rowMajor(shape.toReversed()).reverse() : rowMajor(shape) };
}

function readFields(file: HeaderSource): { fields: Map<Literal, Literal>; start: number } {
  const { path } = file;
  const opening = file.read(0, 12);
  const magic = opening.toString('latin1', 0, MAGIC.length);
  if (magic.startsWith(ZIP_MAGIC))
    refuseFile(path, 'is a zip archive, such as an .npz. Unzip it, and open one .npy file.');
  if (!MAGIC.startsWith(magic)) refuseFormat(file, 'is not a .npy file. Save the array with numpy.save.');
  checkReaches(file, 12, 'a .npy header');
  const [major, minor] = opening.subarray(MAGIC.length);
  if (major < 1 || major > 3 || minor !== 0)
    refuseFile(
      path,
      `is in version ${major}.${minor} of the .npy format. Save it in version 1.0, 2.0 or 3.0.`,
    );

  const [position, length] = major === 1 ? [10, opening.readUInt16LE(8)] : [12, opening.readUInt32LE(8)];
  const text = readHeader(file, position, length, LONGEST_HEADER).toString(major === 3 ? 'utf8' : 'latin1');
  let fields: Literal;
  try {
    fields = parseLiteral(text);
  } catch (error) {
    refuseHeader(path, (error as Error).message);
  }
  if (fields instanceof Map && fields.size === 3) return { fields, start: position + length };
  refuseHeader(path, 'it is not a dictionary of descr, fortran_order and shape');
}

function encodingOf(descr: Literal | undefined, path: string): Encoding {
  if (Array.isArray(descr))
    refuseFile(path, 'holds structured records. Save each field as an array of its own.');
  if (typeof descr !== 'string') refuseHeader(path, 'its descr is not a type');
  const type = descr.replace(/^[<>|=]/, '');
  const encoding = ENCODINGS.get(type);
  if (encoding) return { isBigEndian: descr[0] === '>' && widthOf(encoding) > 1, ...encoding };
  const refused = /^(f1[26]|[cOSUVMm]\d*(\[\w+\])?)$/.test(type) ? REFUSED_KINDS.get(type[0]) : undefined;
  const [what, advice] = refused ?? ['an unknown type', AS_NUMBERS];
  refuseFile(path, `holds ${what} (${describe(descr)}). ${advice}`);
}

/** The header of a row-major, little-endian array, in version 1. */
export function npyHeader(shape: readonly number[], dtype: Exclude<FileType, 'bfloat16'>): Buffer {
  const stored = dtype === 'uint8_clamped' ? 'uint8' : dtype;
  const [[type]] = [...ENCODINGS].filter(([, encoding]) => encoding.dtype === stored);
  const descr = (widthOf({ dtype }) === 1 ? '|' : '<') + type;
  const lengths = shape.length === 1 ? `${shape[0]},` : shape.join(', ');
  const text = `${MAGIC}\x01\0\0\0{'descr': '${descr}', 'fortran_order': False, 'shape': (${lengths}), }`;
  const header = Buffer.from(`${text.padEnd(roundUp(text.length + 1, ALIGNMENT) - 1)}\n`, 'latin1');
  header.writeUInt16LE(header.length - 10, 8);
  return header;
}
