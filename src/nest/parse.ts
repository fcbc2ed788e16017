/** Checks a spec and turns it into a `Nest`. Nothing is read from the arrays or written to them. */
import type { DType, Precision } from './dtype.ts';
import { checkFields, describe, isRecord, NestError, refuseSpec } from './errors.ts';
import { isHalf } from './half.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { product } from './lists.ts';
import { LoopTable } from './loop-table.ts';
import { holdsValues, reachOf } from './nest.ts';
import type { Callback, Helper, Input, Nest, Scalar, Subscript } from './nest.ts';
import { checkOutputsApart } from './overlap.ts';
import { toView } from './parse-array.ts';
import { completeOutput, draftOutput, type DraftOutput } from './parse-output.ts';

const FIELDS = ['inputs', 'outputs', 'loops'];

/** `longestResult` is for a caller whose new results are not single arrays. */
export function parseSpec(spec: unknown, forcedPrecision?: Precision, longestResult?: number): Nest {
  if (!isRecord(spec)) {
    refuseSpec(`The spec is ${describe(spec)}. Pass { inputs, outputs } first, then the callback.`);
  }
  checkFields(spec, FIELDS, 'The spec', 'BAD_SPEC');
  const table = new LoopTable();

  const inputs: Input[] = [];
  const scalars: Scalar[] = [];
  const helpers: Helper[] = [];
  const inputEntries = section(spec, 'inputs', "{ a: [A, 'i,k'] }");
  for (const name of namesIn(inputEntries, LIMITS.inputs, 'inputs')) {
    const entry = inputEntries[name];
    if (typeof entry === 'number') scalars.push({ name, value: entry });
    else if (typeof entry === 'function') helpers.push({ name, fn: entry as Helper['fn'] });
    else inputs.push(parseInput(name, entry, table));
  }

  const outputEntries = section(spec, 'outputs', "{ c: { index: 'i,j' } }");
  const drafts = namesIn(outputEntries, LIMITS.outputs, 'outputs').map((name) =>
    draftOutput(name, outputEntries[name], table),
  );

  const declared = section(spec, 'loops', '{ i: 100 }');
  for (const name of Object.keys(declared)) table.declare(name, declared[name]);
  const loops = table.loops();
  const bounds = loops.map((loop) => loop.bound);
  checkLimit(
    product(bounds.map((bound) => bound || 1)),
    LIMITS.iterations,
    'iterations',
    'Run the nest in parts.',
  );
  for (const input of inputs) checkReads(input, bounds);

  const precision = forcedPrecision ?? naturalPrecision(inputs, drafts);
  const outputs = drafts.map((draft) => completeOutput(draft, bounds, precision, longestResult));
  checkOutputsApart(outputs);
  return { loops, inputs, scalars, helpers, outputs, where: [], precision };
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

function parseInput(name: string, entry: unknown, table: LoopTable): Input {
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

function parsePad(options: unknown, owner: string): number | undefined {
  if (options === undefined) return undefined;
  if (isRecord(options)) {
    checkFields(options, ['pad'], owner, 'BAD_SPEC');
    if (options.pad === undefined || typeof options.pad === 'number') return options.pad;
  }
  refuseSpec(`${owner} has ${describe(options)} after its index. Write { pad: number }.`);
}

function checkReads({ name, view, subscripts, pad }: Input, bounds: readonly number[]): void {
  const isEmpty = (subscript: Subscript): boolean =>
    subscript.kind === 'affine' && subscript.terms.some(({ loop }) => bounds[loop] === 0);
  if (subscripts.some(isEmpty)) return;
  subscripts.forEach((subscript, axis) => {
    if (subscript.kind === 'row') return;
    const [least, greatest] = reachOf(subscript, bounds);
    if (least >= 0 && greatest < view.shape[axis]) return;
    if (pad === undefined) {
      throw new NestError(
        'OUT_OF_BOUNDS',
        `Input '${name}' is read at position ${least < 0 ? least : greatest} of axis ${axis}, whose length is ` +
          `${view.shape[axis]}. Shorten the loops, or say what lies outside: [array, index, { pad: 0 }].`,
      );
    }
    checkLimit(
      Math.max(-least, greatest),
      LIMITS.paddedReach,
      `positions of padding on '${name}'`,
      'Check its index.',
    );
  });
}

const FITS_F32: readonly DType[] = ['float16', 'int8', 'uint8', 'uint8_clamped', 'int16', 'uint16'];

function asksForF32(dtype: DType): boolean {
  return dtype === 'float32' || isHalf(dtype);
}

function naturalPrecision(inputs: readonly Input[], outputs: readonly DraftOutput[]): Precision {
  const dtypes = inputs.map((input) => input.view.dtype);
  for (const { dtype, reduction } of outputs) if (dtype && holdsValues(reduction)) dtypes.push(dtype);
  return dtypes.some(asksForF32) && dtypes.every((dtype) => asksForF32(dtype) || FITS_F32.includes(dtype))
    ? 'f32'
    : 'f64';
}
