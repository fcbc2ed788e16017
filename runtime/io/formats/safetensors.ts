/** The header of a safetensors file: its length in eight bytes, then JSON that says where each tensor lies. */
import { describe, isRecord } from '../../../src/nest/errors.ts';
import { product } from '../../../src/nest/lists.ts';
import { attempt } from '../../host/failures.ts';
import { type Encoding, endOf, type Extent } from '../encoding.ts';
import {
  checkReaches,
  type HeaderSource,
  isCount,
  isShape,
  readHeader,
  refuseFormat,
  refuseHeader,
} from './header.ts';

const LENGTH_BYTES = 8;
/** The format's own limit. */
const LONGEST_HEADER = 100_000_000;

const ENCODINGS = new Map<string, Encoding>([
  ['F16', { dtype: 'binary16' }],
  ['BF16', { dtype: 'bfloat16' }],
  ['F32', { dtype: 'float32' }],
  ['F64', { dtype: 'float64' }],
  ['I8', { dtype: 'int8' }],
  ['I16', { dtype: 'int16' }],
  ['I32', { dtype: 'int32' }],
  ['I64', { dtype: 'float64', integer: 'int64' }],
  ['U8', { dtype: 'uint8' }],
  ['U16', { dtype: 'uint16' }],
  ['U32', { dtype: 'uint32' }],
  ['U64', { dtype: 'float64', integer: 'uint64' }],
  ['BOOL', { dtype: 'uint8' }],
]);

interface Tensor {
  readonly name: string;
  /** As the file names it. */
  readonly type: string;
  readonly shape: readonly number[];
  readonly start: number;
  readonly end: number;
  /** Undefined for a type that cannot be read, which need not keep the other tensors from use. */
  readonly extent: Extent | undefined;
}

export function parseSafetensors(file: HeaderSource): Tensor[] {
  const { path, size } = file;
  const opening = file.read(0, LENGTH_BYTES + 1);
  checkReaches(file, LENGTH_BYTES + 1, 'a safetensors header');
  if (opening.toString('latin1', LENGTH_BYTES) !== '{')
    refuseFormat(file, 'is not a safetensors file. Check its format: openNpy opens a .npy file.');
  const length = Number(opening.readBigUInt64LE());
  const bytes = readHeader(file, LENGTH_BYTES, length, LONGEST_HEADER);
  const header: unknown = attempt(() => JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes)));
  if (!isRecord(header)) refuseHeader(path, 'it is not JSON');

  const dataStart = LENGTH_BYTES + length;
  const tensors = Object.entries(header)
    .filter(([name]) => name !== '__metadata__')
    .map(([name, entry]) => tensorOf(name, entry, dataStart, path));
  // The format has the tensors fill the rest of the file exactly.
  let covered = dataStart;
  for (const { name, start, end } of tensors.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    if (start !== covered)
      refuseHeader(path, `tensor ${describe(name)} does not start where the one before it ends`);
    checkReaches(file, end, `tensor ${describe(name)}`);
    covered = end;
  }
  if (covered < size)
    refuseHeader(path, `its tensors account for only ${covered} of the file's ${size} bytes`);
  return tensors;
}

function tensorOf(name: string, entry: unknown, dataStart: number, path: string): Tensor {
  const {
    dtype: type,
    shape,
    data_offsets: offsets,
  } = isRecord(entry) ? entry : ({} as Record<string, unknown>);
  const isRange =
    Array.isArray(offsets) && offsets.length === 2 && offsets.every(isCount) && offsets[0] <= offsets[1];
  if (typeof type !== 'string' || !isShape(shape) || !isRange)
    refuseHeader(path, `tensor ${describe(name)} lacks a valid dtype, shape or data_offsets`);
  const [start, end] = offsets.map((offset) => dataStart + offset);
  const encoding = ENCODINGS.get(type);
  const extent = encoding && { start, length: product(shape), ...encoding };
  if (extent && endOf(extent) !== end)
    refuseHeader(
      path,
      `tensor ${describe(name)} has ${end - start} bytes, which is not ${type} of shape [${shape.join(', ')}]`,
    );
  return { name, type, shape, start, end, extent };
}
