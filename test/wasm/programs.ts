/** Builds small loop programs by hand, and runs them on the wasm backend. */
import { dtypeOf } from '../../src/nest/dtype.ts';
import { wasmBackend } from './backend.ts';
import { zeros } from '../../runtime/api/arrays.ts';

export const PRECISIONS = [
  { precision: 'f32', lanes: 4, type: 'float32', round: Math.fround },
  { precision: 'f64', lanes: 2, type: 'float64', round: (value) => value },
];

let made = 0;
export const variable = (type, buffer?) => ({ kind: 'variable', name: `v${made++}`, type, buffer });
export const int = (op, a, b) => ({ kind: 'int', op, a, b });
export const parameter = (index) => ({ kind: 'intParameter', index });
export const advance = (from, by) => ({ kind: 'advance', from, by });
export const at = (buffer, by = 0) => advance({ kind: 'buffer', buffer }, by);
export const constant = (value) => ({ kind: 'constant', value });
export const apply = (op, ...args) => ({ kind: 'apply', op, args });
export const load = (from, count?) => ({ kind: 'load', from, count });
export const store = (to, value, count?) => ({ kind: 'store', to, value, count });
export const declare = (variable, value) => ({ kind: 'let', variable, value });
export const assign = (variable, value) => ({ kind: 'assign', variable, value });

export function loop(start, end, step, bodyOf) {
  const counter = variable('int');
  return { kind: 'for', counter, start, end, step, body: bodyOf(counter) };
}

/** Declares each value, and gives the variables to the rest of the list. */
export function using(values, bodyOf, type = 'vector') {
  const variables = values.map(() => variable(type));
  return [...values.map((value, i) => declare(variables[i], value)), ...bodyOf(...variables)];
}

export function array(type, values) {
  const { data } = zeros([values.length], type);
  data.set(values);
  return data;
}

export function programOf(precision, buffers, body, parameterCount = 0, earlier = []) {
  const procedures = [...earlier, { name: 'main', arguments: [], body }];
  return {
    precision,
    lanes: precision === 'f32' ? 4 : 2,
    buffers: buffers.map((type) => ({ type })),
    parameters: Array(parameterCount),
    procedures,
  };
}

/** A launch with one call for each row of parameters. */
export function launchOf(buffers, rows) {
  return { buffers, calls: rows.length, parameters: Float64Array.from(rows.flat()) };
}

export function run(precision, buffers, body, parameters = [], earlier = []) {
  const program = programOf(precision, buffers.map(dtypeOf), body, parameters.length, earlier);
  const kernel = wasmBackend.load(program);
  kernel.launch(launchOf(buffers, [parameters]));
  return kernel;
}

/** A kernel whose call (cell, trips) adds `step` to that cell of a float64 buffer, `trips` times over. */
export function counting(step = 1) {
  const cell = at(0, parameter(0));
  const addOnce = using([load(cell, 1)], (old) => [store(cell, apply('add', old, constant(step)), 1)]);
  return wasmBackend.load(programOf('f64', ['float64'], [loop(0, parameter(1), 1, () => addOnce)], 2));
}
