import { expect } from 'vitest';
import { compileCallbacks } from '../../runtime/compile/callbacks/index.ts';
import { interpreter } from '../support/evaluate.ts';
import { nodesOf } from '../../src/body/graph.ts';
import { withIntegerLanes } from '../../src/body/integers/index.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { evaluateUntiled } from '../../src/nest/untiled.ts';
import { fromSource, numbersOf, standardSpec } from './specs.ts';

export { fromSource };

export const CPU_BACKENDS = ['js', 'jit', 'native', 'wasm'];
export const FUZZ_SCALE = Number(process.env.NESTILE_FUZZ ?? 1);

export function compile(fn, spec = standardSpec(), precision = undefined) {
  return compileCallbacks(parseSpec(spec, precision), typeof fn === 'string' ? fromSource(fn) : fn);
}

export function bodyOf(fn, spec = undefined, precision = undefined) {
  const { body, fallback } = compile(fn, spec, precision);
  expect(fallback).toBeUndefined();
  return body;
}

/** The primitives and other kinds of node in a body's contributions, sorted. */
export function operationsOf(body) {
  return [...nodesOf(body.contributions)].map((node) => node.op ?? node.kind).sort();
}

export function foldsOf(body) {
  return [...new Set([...nodesOf(body.contributions)].flatMap((node) => node.fold ?? []))];
}

/** Runs the untiled loops with each of the nest's functions replaced by the interpretation of its graph. */
export function interpretNest(nest, { body, captured }) {
  const scalars = [...nest.scalars.map(({ value }) => value), ...captured()];
  const prepare = (expr) => {
    const run = interpreter(expr, body.precision);
    return (values, at, args) =>
      run((node, positions) => {
        if (node.kind === 'scalar') return scalars[node.index];
        if (node.kind === 'argument') return args[node.index];
        if (node.kind === 'position') return at[nest.loops[node.loop].name];
        const element = positions.reduce(
          (row, position) => row[position],
          values[nest.inputs[node.input].name],
        );
        if (typeof element !== 'number') throw new Error(`Read outside a row, at ${positions}.`);
        return element;
      });
  };
  const outputs = nest.outputs.map((output, i) => {
    const [finish, combine] = [body.finishes[i], body.combines[i]].map((expr) => expr && prepare(expr));
    return {
      ...output,
      finish: finish && ((value, values) => finish(values, {}, [value])),
      reduction: combine
        ? { ...output.reduction, combine: (a, b) => combine({}, {}, [a, b]) }
        : output.reduction,
    };
  });
  const contributions = body.contributions.map(prepare);
  return evaluateUntiled({ ...nest, outputs }, (values, at) =>
    Object.fromEntries(outputs.map(({ name }, i) => [name, contributions[i](values, at, [])])),
  );
}

/** The function compiles, and its graph gives what it gives, to the bit, with integer lanes and without. */
export function expectSameAsJavaScript(fnOrSource, spec = standardSpec(), precision = undefined) {
  const fn = typeof fnOrSource === 'string' ? fromSource(fnOrSource) : fnOrSource;
  const nest = parseSpec(spec, precision);
  const compiled = compileCallbacks(nest, fn);
  expect(compiled.fallback, String(fn)).toBeUndefined();
  const expected = numbersOf(evaluateUntiled(nest, fn));
  for (const body of new Set([compiled.body, withIntegerLanes(nest, compiled.body, true)]))
    expect(numbersOf(interpretNest(nest, { ...compiled, body })), String(fn)).toEqual(expected);
  return compiled;
}
