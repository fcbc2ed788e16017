/**
 * Compiles a nest's callback, `finish` and `combine` functions into a body: run each on formulas (tracer.ts),
 * and write those as graphs (write-body.ts).
 */
import { range } from '../../nest/lists.ts';
import { type Nest, type Output, rowShape, tupleLengthOf } from '../../nest/nest.ts';
import type { Body } from '../graph.ts';
import { Ranges } from '../integers/ranges.ts';
import { call } from './calls.ts';
import { Captures, type Guard, type Observation, type Observer } from './captures.ts';
import { Emitter } from './emit.ts';
import { type Formula, Formulas, SOURCES } from './formula.ts';
import { elementsOf, getMember, makeArray } from './members.ts';
import { blaming, Refusal, refuse, Slip } from './refusal.ts';
import {
  type Argument,
  finishArgument,
  positionsArgument,
  tolerates,
  unknownName,
  valuesArgument,
} from './slips.ts';
import { sourceOf } from './syntax.ts';
import { Tracer } from './tracer.ts';
import {
  type Captured,
  isFormula,
  isList,
  type JsValue,
  literal,
  missing,
  type NestArgument,
  type Option,
  optionsOf,
  OUTSIDE,
  toNumber,
  typeName,
} from './values.ts';
import { type OutputFormulas, type Result, writeBody } from './write-body.ts';

export interface Compilation {
  /** A body, or why there is none. */
  readonly outcome: Body | string;
  /** What a body was written from, for each output. */
  readonly traced: readonly OutputFormulas[];
  /** There is no body because of a slip that every call would make. */
  readonly isSlip: boolean;
  /** The outcome holds while these guards do. `observations` is what their reads found this time. */
  readonly guards: readonly Guard[];
  readonly observations: readonly Observation[];
  /** For each scalar after the nest's own, the read that gives its number. */
  readonly capturedReads: readonly number[];
  /** What of the nest's loops the outcome depends on. */
  readonly usesLoops: 'no' | 'names' | 'bounds';
}

/** The nest's functions: the callback, then each output's `finish` and `combine` where it has them, then the helpers. */
export function functionsOf(nest: Nest, fn: object): object[] {
  const functions = [fn];
  for (const { finish, reduction } of nest.outputs) {
    if (finish) functions.push(finish);
    if ('combine' in reduction) functions.push(reduction.combine);
  }
  for (const helper of nest.helpers) functions.push(helper.fn);
  return functions;
}

export function compileBody(nest: Nest, fn: object, observer: Observer): Compilation {
  const first = new BodyCompiler(nest, fn, observer);
  const compilation = first.compile();
  return first.mayCompileWithLookups ? new BodyCompiler(nest, fn, observer, true).compile() : compilation;
}

class BodyCompiler {
  /** It failed after refusing to look up an index made of loop counters, in the hope of unrolling the loop. */
  mayCompileWithLookups = false;
  readonly #formulas = new Formulas();
  readonly #nest: Nest;
  readonly #functions: readonly object[];
  readonly #helpers: Captured[] = [];
  readonly #tracer: Tracer;
  /** Kept from one proof to the next, so that a chain of lookups is analysed once. */
  #prover: { readonly emitter: Emitter; readonly ranges: Ranges } | undefined;
  #usesLoops: Compilation['usesLoops'] = 'no';
  /** The function at hand, for messages. */
  #current: { part: string; source: string };

  constructor(nest: Nest, fn: object, observer: Observer, looksUpCounters = false) {
    this.#nest = nest;
    this.#functions = functionsOf(nest, fn);
    this.#current = { part: 'the callback', source: sourceOf(fn) };
    const captures = new Captures(this.#formulas, observer, this.#functions);
    this.#tracer = new Tracer(this.#formulas, captures, {
      boundOf: (loop) => this.#boundOf(loop),
      proves: (condition) => this.#proves(condition),
    });
    if (looksUpCounters) this.#tracer.counterLookups = 'allowed';
  }

  compile(): Compilation {
    const { guards, observations } = this.#tracer.captures;
    try {
      const traced = this.#trace();
      const { body, capturedReads } = writeBody(this.#nest, traced, (loop) => this.#boundOf(loop));
      return {
        outcome: body,
        traced,
        isSlip: false,
        guards,
        observations,
        capturedReads,
        usesLoops: this.#usesLoops,
      };
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const outcome = error.explain(this.#current.part, this.#current.source);
      // Its message may list the loops' names.
      if (error instanceof Slip) this.#noteLoopNames();
      this.mayCompileWithLookups = this.#tracer.counterLookups === 'wanted' && !(error instanceof Slip);
      const isSlip = error instanceof Slip && this.#isCertain(error);
      return {
        outcome,
        traced: [],
        isSlip,
        guards,
        observations,
        capturedReads: [],
        usesLoops: this.#usesLoops,
      };
    }
  }

  /** The tracer stopped at the slip, so its path holds the conditions under which a call gets there. */
  #isCertain({ node, found }: Slip): boolean {
    return this.#tracer.state?.path.length === 0 && !tolerates(node, found);
  }

  #trace(): OutputFormulas[] {
    const { outputs } = this.#nest;
    const callback = this.#current;
    // By place rather than identity: one function may serve twice now, and two may serve on the next call.
    let root = 0;
    const run = (part: string, args: readonly JsValue[]): JsValue => {
      this.#current = { part, source: sourceOf(this.#functions[root]) };
      const value = call(this.#tracer, { ...this.#root(root++), part }, args);
      // If it only passes on an input's result, a fault in that result is the input's.
      const last = this.#tracer.lastReturn;
      if (last?.value === value) this.#current = { part: last.from.part as string, source: last.from.detail };
      return value;
    };
    const returned = run(callback.part, [this.#values(valuesArgument(this.#nest)), this.#positions()]);
    const contributions = outputs.map((output) => this.#contribution(returned, output));
    const traced = outputs.map((output, i) => {
      const { name, reduction } = output;
      const finish = (): JsValue =>
        run(`the finish of '${name}'`, [
          this.#total(output, 0),
          this.#values(finishArgument(this.#nest, output)),
        ]);
      const combine = (): JsValue =>
        run(`the combine of '${name}'`, [this.#total(output, 0), this.#total(output, 1)]);
      return {
        contribution: contributions[i],
        finish: output.finish && toNumber(this.#formulas, finish()),
        combine: 'combine' in reduction ? this.#result(combine(), output) : undefined,
      };
    });
    this.#current = callback;
    return traced;
  }

  /** One of the reduced values that `finish` or `combine` is given. */
  #total({ reduction }: Output, place: number): JsValue {
    if (reduction.kind !== 'tuple') return this.#formulas.leaf('argument', place);
    const { length } = reduction.init;
    const parts = range(length).map((part) => this.#formulas.leaf('argument', place * length + part));
    return makeArray(this.#tracer, parts);
  }

  /** What a function gave, as the output's reduction takes it. */
  #result(value: JsValue, { reduction }: Output): Result {
    const length = tupleLengthOf(reduction);
    if (length === undefined) return toNumber(this.#formulas, value);
    const isArray = optionsOf(this.#formulas, value).every((option) => isList(option.value));
    const parts = isArray ? elementsOf(this.#tracer, value) : [];
    if (parts.length === length) return parts.map((part) => toNumber(this.#formulas, part));
    refuse(`gives no array of ${length} numbers`, 'Return one on every path.');
  }

  #contribution(returned: JsValue, output: Output): Result {
    const { name, reduction } = output;
    const share = this.#tracer.forEachCase(returned, (value) => {
      const isObject = typeName(value) === 'object' && value.type !== 'literal' && !isList(value);
      if (!isObject && this.#nest.outputs.length === 1) return value;
      const field = isObject ? getMember(this.#tracer, value, literal(name)) : undefined;
      const fits = (option: Option): boolean =>
        tupleLengthOf(reduction) !== undefined || isFormula(option.value) || option.value === OUTSIDE;
      if (field && optionsOf(this.#formulas, field).every(fits)) return field;
      refuse(`gives no number for the output '${name}'`, `Return ({ ${name}: ..., ... }) on every path.`);
    });
    return this.#result(share, output);
  }

  #values(argument: Argument): NestArgument {
    const fields = new Map<string, JsValue>();
    this.#nest.inputs.forEach((given, input) => {
      if (!argument.names.includes(given.name)) return;
      const shape = rowShape(given);
      const value: JsValue =
        shape.length > 0 ? { type: 'row', input, shape, indices: [] } : this.#formulas.element(input, []);
      fields.set(given.name, value);
    });
    this.#nest.scalars.forEach(({ name }, i) => fields.set(name, this.#formulas.leaf('scalar', i)));
    const field = (name: string): JsValue =>
      fields.get(name) ?? this.#helper(name) ?? missingField(argument, name);
    return { type: 'given', argument, field };
  }

  /** It is read on first use, so that one which is never used need not compile. */
  #helper(name: string): Captured | undefined {
    const { helpers } = this.#nest;
    const place = helpers.findIndex((helper) => helper.name === name);
    if (place < 0) return undefined;
    const part = `the function '${name}'`;
    const read = (): Captured => this.#root(this.#functions.length - helpers.length + place);
    return (this.#helpers[place] ??= { ...blaming(part, name, read), part, isInput: true });
  }

  #root(place: number): Captured {
    return this.#tracer.captures.read('root', place).value as Captured;
  }

  #positions(): NestArgument {
    const argument = positionsArgument(this.#nest);
    const field = (name: string): JsValue => {
      this.#noteLoopNames();
      const loop = argument.names.indexOf(name);
      return loop < 0 ? missingField(argument, name) : this.#formulas.leaf('position', loop);
    };
    return { type: 'given', argument, field };
  }

  #noteLoopNames(): void {
    if (this.#usesLoops === 'no') this.#usesLoops = 'names';
  }

  #boundOf(loop: number): number {
    this.#usesLoops = 'bounds';
    return this.#nest.loops[loop].bound;
  }

  #proves(condition: Formula): boolean {
    if (condition.sources & SOURCES.position) this.#usesLoops = 'bounds';
    this.#prover ??= {
      emitter: new Emitter('f64', this.#nest.scalars.length),
      ranges: new Ranges(this.#nest, 'f64'),
    };
    const { emitter, ranges } = this.#prover;
    return condition.kind === 'apply' && ranges.truthOf(emitter.emit(condition)) === true;
  }
}

function missingField(argument: Argument, name: string): JsValue {
  const slip = unknownName(argument, name);
  // These are inherited, and so are not undefined.
  return name in Object.prototype ? refuse(slip.message, slip.advice) : missing(slip);
}
