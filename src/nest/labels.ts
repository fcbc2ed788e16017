/** What other libraries' `dtype` and `type` fields say about the numbers in an array's data. */
import { bytesPerElement, type DType, type ElementType } from './dtype.ts';
import { describe, isRecord, NestError } from './errors.ts';

interface Label {
  readonly kind: 'int' | 'uint' | 'float' | 'bfloat' | 'complex';
  /** NaN where the label does not say. */
  readonly bits: number;
  readonly isBigEndian?: boolean;
}

const KINDS: Readonly<Record<string, Label['kind']>> = {
  ...{ i: 'int', int: 'int', qint: 'int', u: 'uint', uint: 'uint', quint: 'uint' },
  ...{ f: 'float', fp: 'float', float: 'float', binary: 'float', bf: 'bfloat', bfloat: 'bfloat' },
  ...{ c: 'complex', complex: 'complex' },
};

const SYNONYMS: Readonly<Record<string, string>> = { half: 'float16', double: 'float64', float: 'float32' };

/** The type of data that is stored as `stored`, given one of its array's labels. Throws if it cannot be read. */
export function labelledType(stored: DType, field: unknown, owner: string): DType {
  if (field === undefined || field === stored) return stored;
  // @stdlib has objects for its types, as well as strings.
  const text = isRecord(field) ? field.value : field;
  const label = typeof text === 'string' ? parseLabel(text) : undefined;
  if (!label) return stored;

  const refuse = (advice: string): never => {
    throw new NestError('BAD_ARRAY', `${owner} is labelled ${describe(text)}, but ${advice}`);
  };
  if (label.kind === 'complex')
    return refuse('a nest computes with real numbers. Pass the real and imaginary parts as two views.');
  if (label.isBigEndian && label.bits > 8)
    return refuse('typed arrays are little-endian. Swap the bytes, and remove the label.');
  // Only integers are used to hold the bits of another type.
  if (!stored.includes('int') || holds(stored as ElementType, label)) return stored;
  if (stored === 'uint16' && label.bits === 16 && label.kind !== 'int')
    return label.kind === 'float' ? 'binary16' : 'bfloat16';
  return refuse(`its data holds ${stored}. Convert the data to a typed array of its values.`);
}

/** Reads the spellings of ONNX, numpy, PyTorch and safetensors. Any other text is no claim about the type. */
function parseLabel(text: string): Label | undefined {
  const name = text.toLowerCase().replace(/^torch\./, '');
  const [, byteOrder, word, digits] =
    /^([<>=|]?)([a-z]+)(\d*)(?:_?e\dm\d\w*)?$/.exec(Object.hasOwn(SYNONYMS, name) ? SYNONYMS[name] : name) ??
    [];
  if (!Object.hasOwn(KINDS, word) || (digits === '' && word !== 'complex')) return undefined;
  // After one letter numpy counts bytes, as in 'f2' or '<i8'. Others count bits, as in 'F16' or 'u8'.
  const countsBytes = word.length === 1 && (byteOrder !== '' || (text === name && Number(digits) < 8));
  const bits = Number.parseInt(digits) * (countsBytes ? 8 : 1);
  return { kind: KINDS[word], bits, isBigEndian: byteOrder === '>' };
}

/** Whether each element of an integer array can be one value of the label's type. Four-bit types are packed. */
function holds(stored: ElementType, { kind, bits }: Label): boolean {
  const storedBits = 8 * bytesPerElement(stored);
  if (bits === storedBits) return kind === (stored.startsWith('u') ? 'uint' : 'int');
  return (kind === 'int' || kind === 'uint') && bits >= 8 && bits < storedBits;
}
