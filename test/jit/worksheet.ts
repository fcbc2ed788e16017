/** A program of many small cases, each with its own inputs and expected results, for any backend that has vectors. */
import { fail } from 'node:assert';
import { perform } from '../../runtime/host/task.ts';
import { Builder } from '../../src/ir/builder.ts';
import { verify } from '../../src/ir/verify.ts';
import { allocate, realType, storedTypeOf } from '../../src/nest/dtype.ts';
import { codecOf } from '../../src/nest/half.ts';
import { bytesOf } from '../support/copying-backend.ts';

/** In place of a result that may be anything. */
export const ANY = Symbol('any');

/**
 * `write(sheet)` writes the cases. `input` and `output` give a pointer to a new buffer that is just long enough, and
 * take the type of array through which its values are seen, if that is not the buffer's own.
 */
export function worksheet(precision, { vectorBytes, dots }, write) {
  const code = new Builder(precision);
  const lanes = vectorBytes / (precision === 'f32' ? 4 : 8);
  const arrays = [];
  const add = (array) => ({ kind: 'buffer', buffer: arrays.push(array) - 1 });
  const input = (type, values, seenAs = storedTypeOf(type)) => add({ space: 'input', type, values, seenAs });
  const output = (label, type, values, seenAs = storedTypeOf(type)) =>
    add({ space: 'output', type, values, seenAs, label });
  code.procedure('run', {}, () => write({ code, lanes, dots, real: realType(precision), input, output }));

  const buffers = arrays.map(({ type, space }, i) => ({ name: `array${i}`, type, space }));
  const program = { precision, lanes, buffers, parameters: [], procedures: code.procedures };
  verify(program);
  return { program, arrays };
}

export function checkWorksheet(backend, precision, write) {
  const { program, arrays } = worksheet(precision, perform(backend.target()), write);
  const views = arrays.map(({ space, values, seenAs }) => {
    const view = allocate(seenAs, values.length);
    if (space === 'input') view.set(values);
    else bytesOf(view).fill(0x5a);
    return view;
  });
  const buffers = arrays.map(({ type }, i) => {
    const { BYTES_PER_ELEMENT } = allocate(storedTypeOf(type), 0);
    const data = backend.borrow(storedTypeOf(type), views[i].byteLength / BYTES_PER_ELEMENT);
    bytesOf(data).set(bytesOf(views[i]));
    return data;
  });
  perform(backend.load(program)).launch({ buffers, calls: 1, parameters: new Float64Array() });
  views.forEach((view, i) => bytesOf(view).set(bytesOf(buffers[i]).subarray(0, view.byteLength)));
  buffers.forEach((data) => backend.giveBack(data));

  const faults = arrays.flatMap(({ space, label, type, values, seenAs }, i) => {
    if (space === 'input') return [];
    const expected = allocate(seenAs, values.length);
    expected.set(values.map((value) => (value === ANY ? 0 : value)));
    // Any NaN will do for another.
    const { decode = (x) => x } = codecOf(type) ?? {};
    const at = values.findIndex(
      (value, j) => value !== ANY && !Object.is(decode(views[i][j]), decode(expected[j])),
    );
    return at < 0 ? [] : `${label} in ${precision} gave ${views[i][at]} at ${at}, and not ${expected[at]}`;
  });
  if (faults.length > 0) fail(faults.join('\n'));
}
