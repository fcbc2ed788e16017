/**
 * Keeps a slip in a function that is called, not compiled, from passing as NaN. The compiler finds those that every
 * call would make, through any helper. It cannot judge a branch that depends on data, or a function with effects, so
 * there a suspect name is given a trap: an object that throws if it is ever converted to a number.
 */
import type { Slip } from '../../../src/body/language/refusal.ts';
import { functionsOf } from '../../../src/body/language/compile.ts';
import {
  type Argument,
  argumentAsNumber,
  finishArgument,
  needsNumber,
  positionsArgument,
  rowAsNumber,
  testsForUndefined,
  unknownName,
  valuesArgument,
} from '../../../src/body/language/slips.ts';
import { sourceOf } from '../../../src/body/language/syntax.ts';
import { type Use, usesOf } from '../../../src/body/language/uses.ts';
import { NestError } from '../../../src/nest/errors.ts';
import { type Callback, iterationsOf, type Nest, rowShape } from '../../../src/nest/nest.ts';
import { analyse } from './analysis.ts';

interface Functions {
  readonly nest: Nest;
  readonly callback: Callback;
}

/** What one function's source gives away about one of its arguments. */
interface Reading {
  /** Fields to lay over the argument. */
  readonly traps: object | undefined;
  /** It tests for a name that is missing, so it may well discard what it computes from that name. */
  readonly expectsGaps: boolean;
}

interface Readings {
  readonly sources: readonly string[];
  readonly values: Reading;
  readonly positions: Reading;
  /** For each output. */
  readonly finishes: readonly (Reading | undefined)[];
}

/** For calls of one layout. Once their functions have passed, it only compares the sources. */
export class SlipCheck {
  #passed: Readings | undefined;

  /** Throws `BAD_RESULT`, or gives the functions to call. */
  guard<Given extends Functions>(call: Given): Given {
    const { nest, callback } = call;
    if (iterationsOf(nest) === 0) return call;
    const sources = functionsOf(nest, callback).map(sourceOf);
    if (!this.#passed?.sources.every((source, i) => source === sources[i]))
      this.#passed = check(call, sources);
    return withTraps(call, this.#passed);
  }
}

function check({ nest, callback }: Functions, sources: readonly string[]): Readings {
  const values = read(nest, 'the callback', callback, valuesArgument(nest));
  const positions = read(nest, 'the callback', callback, positionsArgument(nest));
  const finishes = nest.outputs.map(
    (output) =>
      output.finish &&
      read(nest, `the finish of '${output.name}'`, output.finish, finishArgument(nest, output)),
  );
  const { isSlip, fallback } = analyse(nest, callback);
  if (isSlip && ![values, positions, ...finishes].some((reading) => reading?.expectsGaps))
    throw new NestError('BAD_RESULT', fallback);
  return { sources, values, positions, finishes };
}

function read(nest: Nest, part: string, fn: object, argument: Argument): Reading {
  const source = sourceOf(fn);
  const uses = usesOf(source, argument.place);
  if (!uses) return { traps: undefined, expectsGaps: false };
  // A trap differs from what it stands for, so it is set only where nothing but a conversion can meet it.
  const trapFor = (slip: Slip | undefined, all: readonly Use[]): object | undefined => {
    if (!slip || all.length === 0 || !all.every((use) => needsNumber(use, slip.found))) return undefined;
    slip.quote = uses.quote(all[0].parent as Use);
    return trapWith(slip.explain(part, source));
  };
  const fields = [...uses.fields];
  const expectsGaps = fields.some(
    ([name, all]) => !argument.names.includes(name) && all.some(testsForUndefined),
  );
  if (uses.whole.length > 0) return { traps: trapFor(argumentAsNumber(argument), uses.whole), expectsGaps };
  const traps = fields
    .map(([name, all]) => [name, trapFor(slipAsNumber(nest, argument, name), all)])
    .filter(([, trap]) => trap);
  return { traps: traps.length > 0 ? Object.fromEntries(traps) : undefined, expectsGaps };
}

function slipAsNumber({ inputs }: Nest, argument: Argument, name: string): Slip | undefined {
  if (!argument.names.includes(name)) return unknownName(argument, name);
  const input = argument.kind === 'values' ? inputs.find((given) => given.name === name) : undefined;
  return input && rowShape(input)[0] > 1 ? rowAsNumber() : undefined;
}

function trapWith(message: string): object {
  return {
    [Symbol.toPrimitive]() {
      throw new NestError('BAD_RESULT', message);
    },
  };
}

function withTraps<Given extends Functions>(call: Given, { values, positions, finishes }: Readings): Given {
  if (!values.traps && !positions.traps && !finishes.some((reading) => reading?.traps)) return call;
  const { nest, callback } = call;
  const outputs = nest.outputs.map((output, i): typeof output => {
    const { finish } = output;
    return {
      ...output,
      finish: finish && ((value, seen) => finish(value, { ...seen, ...finishes[i]?.traps })),
    };
  });
  const guarded: Callback = (given, at) =>
    callback({ ...given, ...values.traps }, { ...at, ...positions.traps });
  return { ...call, nest: { ...nest, outputs }, callback: guarded };
}
