/** The type of the elements that `nestile run` writes. */
import type { FileArray } from '../runtime/io/index.ts';
import { type Arguments, quote, refuse } from './command.ts';

const TYPES = [
  'float64',
  'float32',
  'float16',
  'int32',
  'int16',
  'int8',
  'uint32',
  'uint16',
  'uint8',
] as const;
export type ResultType = (typeof TYPES)[number];

const NARROW_FLOATS = ['float32', 'binary16', 'bfloat16'];
const EXACT_IN_FLOAT32 = [...NARROW_FLOATS, 'int16', 'int8', 'uint16', 'uint8'];

export function resultType({ options }: Arguments, operands: readonly FileArray[]): ResultType {
  const name = options.get('--dtype');
  if (name === undefined) return defaultType(operands.map(({ data }) => data.dtype));
  const type = TYPES.find((known) => known === name.replace(/^f(?=\d)/, 'float'));
  return type ?? refuse(`Option --dtype is ${quote(name)}. Use ${TYPES.join(', ')}.`);
}

/** As a nest chooses. numpy would keep integers and halves, in which a long sum overflows. */
function defaultType(types: readonly string[]): ResultType {
  const hasFloat = types.some((type) => NARROW_FLOATS.includes(type));
  return hasFloat && types.every((type) => EXACT_IN_FLOAT32.includes(type)) ? 'float32' : 'float64';
}
