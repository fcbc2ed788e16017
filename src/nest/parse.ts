/** Checks a spec and turns it into a `Nest`. It writes to no array, and reads only plain ones and separate rows. */
import { checkReads } from './check-reads.ts';
import type { DType, Precision } from './dtype.ts';
import { checkFields, describe, isRecord, refuseSpec } from './errors.ts';
import { isHalf } from './half.ts';
import { type DraftInput, Keys } from './keys.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { product } from './lists.ts';
import { LoopTable } from './loop-table.ts';
import { holdsValues } from './nest.ts';
import type { Callback, Helper, Input, Nest, Scalar } from './nest.ts';
import { checkOutputsApart } from './overlap.ts';
import { isPadMode } from './padding.ts';
import { toView } from './parse-array.ts';
import { completeOutput, draftOutput, type DraftOutput } from './parse-output.ts';
import { checkWhereReach, parseWhere } from './where.ts';

const FIELDS = ['inputs', 'outputs', 'loops', 'where'];

/** `longestResult` is for a caller whose new results are not single arrays. */
export function parseSpec(spec: unknown, forcedPrecision?: Precision, longestResult?: number): Nest {
  if (!isRecord(spec)) {
    refuseSpec(`The spec is ${describe(spec)}. Pass { inputs, outputs } first, then the callback.`);
  }
  checkFields(spec, FIELDS, 'The spec', 'BAD_SPEC');
  const table = new LoopTable();

  const arrays: DraftInput[] = [];
  const scalars: Scalar[] = [];
  const helpers: Helper[] = [];
  const inputEntries = section(spec, 'inputs', "{ a: [A, 'i,k'] }");
  for (const name of namesIn(inputEntries, LIMITS.inputs, 'inputs')) {
    const entry = inputEntries[name];
    if (typeof entry === 'number') scalars.push({ name, value: entry });
    else if (typeof entry === 'function') helpers.push({ name, fn: entry as Helper['fn'] });
    else arrays.push(parseInput(name, entry, table));
  }
  const keys = new Keys(arrays);
  const inputs = arrays.map((_, input) => keys.input(input));

  const outputEntries = section(spec, 'outputs', "{ c: { index: 'i,j' } }");
  const drafts = namesIn(outputEntries, LIMITS.outputs, 'outputs').map((name) =>
    draftOutput(name, outputEntries[name], table, keys),
  );

  const declared = section(spec, 'loops', '{ i: 100 }');
  for (const name of Object.keys(declared)) table.declare(name, declared[name]);
  const where = parseWhere(spec.where, table);
  const loops = table.loops();
  const bounds = loops.map((loop) => loop.bound);
  checkLimit(
    product(bounds.map((bound) => bound || 1)),
    LIMITS.iterations,
    'iterations',
    'Run the nest in parts.',
  );
  checkWhereReach(where, bounds);
  for (const input of inputs) checkReads(input, bounds, where);

  const precision = forcedPrecision ?? naturalPrecision(inputs, keys, drafts);
  const outputs = drafts.map((draft) => completeOutput(draft, bounds, where, precision, longestResult));
  checkOutputsApart(outputs);
  return { loops, inputs, scalars, helpers, outputs, where, hasKeysToCheck: keys.used.length > 0, precision };
}

export function checkCallback(fn: unknown): Callback {
  if (typeof fn === 'function') return fn as Callback;
  const message = `The callback is ${describe(fn)}. Pass a function after the spec, such as ({ a, b }) => a * b.`;
  refuseSpec(message);
}

function section(spec: Record<string, unknown>, field: string, example: string): Record<string, unknown> {
  const entries = spec[field] ?? {};
  if (isRecord(entries) && !(entries instanceof Map)) return entries;
  refuseSpec(`The spec's ${field} is ${describe(entries)}. Write a plain object: ${example}.`);
}

function namesIn(entries: object, limit: number, what: string): string[] {
  const names = Object.keys(entries);
  checkLimit(names.length, limit, what, 'Stack arrays along a new axis, or split the nest.');
  // In an object literal this name sets the prototype, so the entry would vanish without a word.
  if (
    names.includes('__proto__') ||
    Object.getPrototypeOf(entries)?.index !== undefined ||
    entries instanceof Array
  ) {
    refuseSpec(`One of the ${what} is named '__proto__', which JavaScript reserves. Rename it.`);
  }
  return names;
}

function parseInput(name: string, entry: unknown, table: LoopTable): DraftInput {
  const owner = `Input '${name}'`;
  if (!Array.isArray(entry) || entry.length < 2 || entry.length > 3 || typeof entry[0] === 'number') {
    const message = `${owner} is ${describe(entry)}. Write [array, index], such as [A, 'i,k'], a plain number or a function.`;
    refuseSpec(message);
  }
  if (typeof entry[0] === 'string') {
    refuseSpec(`${owner} has its index first. Write [array, index].`);
  }
  const view = toView(entry[0], owner);
  return {
    name,
    view,
    subscripts: table.subscripts(entry[1], view.shape, owner),
    pad: parsePad(entry[2], owner),
  };
}

function parsePad(options: unknown, owner: string): Input['pad'] {
  if (options === undefined) return undefined;
  if (isRecord(options)) {
    checkFields(options, ['pad'], owner, 'BAD_SPEC');
    const { pad } = options;
    if (pad === undefined || typeof pad === 'number' || isPadMode(pad)) return pad;
    refuseSpec(`${owner} has pad: ${describe(pad)}. Give a number, 'edge', 'reflect' or 'wrap'.`);
  }
  refuseSpec(`${owner} has ${describe(options)} after its index. Write { pad: number }.`);
}

const FITS_F32: readonly DType[] = ['float16', 'int8', 'uint8', 'uint8_clamped', 'int16', 'uint16'];

function asksForF32(dtype: DType): boolean {
  return dtype === 'float32' || isHalf(dtype);
}

/** Positions have no say, whether they are keys or results. */
function naturalPrecision(inputs: readonly Input[], keys: Keys, outputs: readonly DraftOutput[]): Precision {
  const dtypes: DType[] = [];
  for (let i = 0; i < inputs.length; i++) if (!keys.used.includes(i)) dtypes.push(inputs[i].view.dtype);
  for (const { dtype, reduction } of outputs) if (dtype && holdsValues(reduction)) dtypes.push(dtype);
  return dtypes.some(asksForF32) && dtypes.every((dtype) => asksForF32(dtype) || FITS_F32.includes(dtype))
    ? 'f32'
    : 'f64';
}
