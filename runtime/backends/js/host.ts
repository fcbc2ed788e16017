/** The body that calls the user's functions as they are, and the JavaScript for those calls. */
import { argument } from '../../../src/body/build.ts';
import type { Body, Expr, HostFunction } from '../../../src/body/graph.ts';
import { range } from '../../../src/nest/lists.ts';
import { inputsSeenByFinish, type Nest, rowShape, supportOf } from '../../../src/nest/nest.ts';
import type { HostPrinter } from '../../../src/codegen/js/print.ts';

function host(role: HostFunction['role'], of: number, args: readonly Expr[]): Expr {
  return { kind: 'host', callee: { role, of }, args };
}

/** The names of `values`: the inputs, then the scalars. */
export function valueNames(nest: Nest): string[] {
  return [...nest.inputs, ...nest.scalars].map(({ name }) => name);
}

function valuesSeenByFinish(nest: Nest, output: number): number[] {
  return [
    ...inputsSeenByFinish(nest, nest.outputs[output]),
    ...nest.scalars.map((_, scalar) => nest.inputs.length + scalar),
  ];
}

/** `source` is the callback's. Each source gets a kernel of its own, so that V8 can inline it there. */
export function callingBody(nest: Nest, source: string): Body {
  const positions = nest.loops.map((_, loop): Expr => ({ kind: 'position', loop }));
  const values = [
    ...nest.inputs.map((given, input): Expr => {
      if (rowShape(given).length === 0) return { kind: 'input', input, row: [] };
      return host(
        'row',
        input,
        supportOf(given).map((loop) => positions[loop]),
      );
    }),
    ...nest.scalars.map((_, index): Expr => ({ kind: 'scalar', index })),
  ];
  const returned = host('callback', 0, [...values, ...positions]);
  const { outputs } = nest;
  const calls = outputs.map(({ name, finish, reduction }, o) => [
    name,
    reduction.kind,
    finish && valuesSeenByFinish(nest, o),
  ]);
  const rows = nest.inputs.map((input) => rowShape(input).length > 0 && supportOf(input));
  return {
    key: JSON.stringify([source, valueNames(nest), nest.loops.map(({ name }) => name), calls, rows]),
    precision: 'f64',
    contributions:
      outputs.length === 0 ? [returned] : outputs.map((_, o) => host('contribution', o, [returned])),
    finishes: outputs.map(
      ({ finish }, o) =>
        finish && host('finish', o, [argument(0), ...valuesSeenByFinish(nest, o).map((i) => values[i])]),
    ),
    combines: outputs.map(({ reduction }, o) =>
      reduction.kind === 'custom' ? host('combine', o, [argument(0), argument(1)]) : undefined,
    ),
  };
}

/** Constants for the names, which V8 then treats as it would literal keys. */
export function nameDeclarations(nest: Nest): string[] {
  const declare = (prefix: string, count: number): string[] =>
    range(count).map((i) => `const ${prefix}${i} = names.${prefix}[${i}];`);
  return [
    ...declare('value', valueNames(nest).length),
    ...declare('loop', nest.loops.length),
    ...declare('output', nest.outputs.length),
  ];
}

export function hostPrinter(nest: Nest): HostPrinter {
  const valueCount = valueNames(nest).length;
  const record = (prefix: string, keys: readonly number[], args: readonly string[]): string =>
    `{ ${keys.map((key, i) => `[${prefix}${key}]: ${args[i]}`).join(', ')} }`;
  return ({ role, of }, args) => {
    const [first, ...rest] = args;
    switch (role) {
      case 'callback':
        return `callback(${record('value', range(valueCount), args)}, ${record('loop', range(nest.loops.length), args.slice(valueCount))})`;
      case 'contribution': {
        // The usual answers are tested inline: a call would make V8 allocate the object that it was passed.
        const field = `typeof ${first}?.[output${of}] === 'number' && typeof ${first} === 'object' ? ${first}[output${of}]`;
        const number = nest.outputs.length === 1 ? `typeof ${first} === 'number' ? ${first} : ` : '';
        return `${number}${field} : host.contribution(${first}, ${of})`;
      }
      case 'finish':
        return `host.finish(${of}, ${first}, ${record('value', valuesSeenByFinish(nest, of), rest)})`;
      case 'combine':
        return `host.combine(${of}, ${args.join(', ')})`;
      case 'row':
        return `host.rows(${of}).at(${rest.reduce((key, at, i) => `(${key}) * host.rows(${of}).bounds[${i + 1}] + ${at}`, first ?? '0')})`;
    }
  };
}
