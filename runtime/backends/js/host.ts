/** The body that calls the user's functions as they are, and the JavaScript for those calls. */
import { argument, tuple } from '../../../src/body/build.ts';
import type { Body, Expr, HostFunction } from '../../../src/body/graph.ts';
import { range } from '../../../src/nest/lists.ts';
import {
  inputsSeenByFinish,
  type Nest,
  type Output,
  rowShape,
  supportOf,
  tupleLengthOf,
} from '../../../src/nest/nest.ts';
import type { HostPrinter } from '../../../src/codegen/js/print.ts';

function host(role: HostFunction['role'], of: number, args: readonly Expr[]): Expr {
  return { kind: 'host', callee: { role, of }, args };
}

/** The user's names, which generated code is given as data. Its values are the inputs and then the scalars. */
export function namesOf({
  inputs,
  scalars,
  helpers,
  loops,
  outputs,
}: Nest): Record<'value' | 'helper' | 'loop' | 'output', string[]> {
  const names = (named: readonly { name: string }[]): string[] => named.map(({ name }) => name);
  return {
    value: names([...inputs, ...scalars]),
    helper: names(helpers),
    loop: names(loops),
    output: names(outputs),
  };
}

function valuesSeenByFinish(nest: Nest, output: number): number[] {
  return [
    ...inputsSeenByFinish(nest, nest.outputs[output]),
    ...nest.scalars.map((_, scalar) => nest.inputs.length + scalar),
  ];
}

/** How many numbers stand for one value that an output's `finish` or `combine` is given. */
function widthOf({ reduction }: Output): number {
  return reduction.kind === 'tuple' ? reduction.init.length : 1;
}

/** A call's result, as an output's reduction takes it. */
function resultFor({ reduction }: Output, call: Expr): Expr {
  const length = tupleLengthOf(reduction);
  return length === undefined ? call : tuple(range(length).map((part) => host('part', part, [call])));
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
  const calls = outputs.map(({ finish, reduction }, o) => [
    reduction.kind,
    tupleLengthOf(reduction),
    finish && valuesSeenByFinish(nest, o),
  ]);
  const rows = nest.inputs.map((input) => rowShape(input).length > 0 && supportOf(input));
  return {
    key: JSON.stringify([source, namesOf(nest), calls, rows]),
    precision: 'f64',
    contributions:
      outputs.length === 0
        ? [returned]
        : outputs.map((output, o) => resultFor(output, host('contribution', o, [returned]))),
    finishes: outputs.map(
      (output, o) =>
        output.finish &&
        host('finish', o, [
          ...range(widthOf(output)).map(argument),
          ...valuesSeenByFinish(nest, o).map((i) => values[i]),
        ]),
    ),
    combines: outputs.map((output, o) =>
      'combine' in output.reduction
        ? resultFor(output, host('combine', o, range(2 * widthOf(output)).map(argument)))
        : undefined,
    ),
  };
}

/** Constants for the names, which V8 then treats as it would literal keys. */
export function nameDeclarations(nest: Nest): string[] {
  return Object.entries(namesOf(nest)).flatMap(([kind, names]) =>
    names.map((_, i) => `const ${kind}${i} = names.${kind}[${i}];`),
  );
}

export function hostPrinter(nest: Nest): HostPrinter {
  const valueCount = nest.inputs.length + nest.scalars.length;
  const helpers = nest.helpers.map((_, i) => `[helper${i}]: host.helpers[${i}].fn`);
  const fields = (prefix: string, keys: readonly number[], args: readonly string[]): string[] =>
    keys.map((key, i) => `[${prefix}${key}]: ${args[i]}`);
  const values = (keys: readonly number[], args: readonly string[]): string =>
    `{ ${[...fields('value', keys, args), ...helpers].join(', ')} }`;
  /** The first reduced value among some arguments, and those that are left. */
  const takeTotal = (output: Output, args: readonly string[]): [string, string[]] => {
    const width = widthOf(output);
    return [
      output.reduction.kind === 'tuple' ? `[${args.slice(0, width).join(', ')}]` : args[0],
      args.slice(width),
    ];
  };
  return ({ role, of }, args) => {
    const [first, ...rest] = args;
    switch (role) {
      case 'callback':
        return `callback(${values(range(valueCount), args)}, { ${fields('loop', range(nest.loops.length), args.slice(valueCount)).join(', ')} })`;
      case 'contribution': {
        if (tupleLengthOf(nest.outputs[of].reduction)) return `host.contribution(${first}, ${of})`;
        // The usual answers are tested inline: a call would make V8 allocate the object that it was passed.
        const field = `typeof ${first}?.[output${of}] === 'number' && typeof ${first} === 'object' ? ${first}[output${of}]`;
        const number = nest.outputs.length === 1 ? `typeof ${first} === 'number' ? ${first} : ` : '';
        return `${number}${field} : host.contribution(${first}, ${of})`;
      }
      case 'finish': {
        const [total, seen] = takeTotal(nest.outputs[of], args);
        return `host.finish(${of}, ${total}, ${values(valuesSeenByFinish(nest, of), seen)})`;
      }
      case 'combine': {
        const [a, others] = takeTotal(nest.outputs[of], args);
        return `host.combine(${of}, ${a}, ${takeTotal(nest.outputs[of], others)[0]})`;
      }
      case 'part':
        return `${first}[${of}]`;
      case 'row':
        return `host.rows(${of}).at(${rest.reduce((key, at, i) => `(${key}) * host.rows(${of}).bounds[${i + 1}] + ${at}`, first ?? '0')})`;
    }
  };
}
