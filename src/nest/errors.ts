/** The kinds of refusal. Programs may switch on these: they do not change between releases. */
export type NestErrorCode =
  | 'BAD_SPEC'
  | 'BAD_INDEX'
  | 'BAD_ARRAY'
  | 'BAD_OPTION'
  | 'BAD_RESULT'
  | 'SHAPE_MISMATCH'
  | 'UNBOUND_LOOP'
  | 'OUT_OF_BOUNDS'
  | 'OUTPUT_OVERLAP'
  | 'EMPTY_REDUCTION'
  | 'LIMIT_EXCEEDED'
  | 'NOT_COMPILABLE'
  | 'UNSUPPORTED'
  | 'BACKEND_UNAVAILABLE'
  | 'BACKEND_FAILED'
  | 'BAD_FILE'
  | 'IO_FAILED';

/** Every refusal. The message names the array, axis or loop at fault, and the way out. */
export class NestError extends Error {
  override readonly name = 'NestError';
  readonly code: NestErrorCode;

  constructor(code: NestErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function refuseSpec(message: string): never {
  throw new NestError('BAD_SPEC', message);
}

/** A short description of any value, for a message. It runs none of the value's own code. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return `'${value.length > 60 ? `${value.slice(0, 57)}...` : value}'`;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return `an array of length ${value.length}`;
  if (ArrayBuffer.isView(value)) return 'a typed array';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);
}

/** Refuses a misspelt field, which would otherwise be ignored in silence. */
export function checkFields(
  record: object,
  known: readonly string[],
  owner: string,
  code: NestErrorCode,
): void {
  for (const field in record) {
    if (!known.includes(field)) {
      throw new NestError(code, `${owner} has no field ${describe(field)}. Use ${known.join(', ')}.`);
    }
  }
}
