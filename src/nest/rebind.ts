/** A parsed spec whose inputs and `into` arrays can be replaced by name, run after run. */
import type { Precision } from './dtype.ts';
import { describe, isRecord, refuseSpec } from './errors.ts';
import { sameList } from './lists.ts';
import { isRanked, type Nest, type Output, type Reduction } from './nest.ts';
import { checkOutputsApart } from './overlap.ts';
import { toView, toWritableView } from './parse-array.ts';
import { parseSpec } from './parse.ts';
import type { View } from './view.ts';

type Entries = Record<string, unknown>;

export class Rebindable {
  readonly nest: Nest;
  readonly #precision: Precision | undefined;
  /** A copy of the spec, which the user is free to change afterwards. */
  readonly #spec: { inputs: Entries; outputs: Entries; loops: Entries; where: unknown };

  constructor(spec: unknown, precision: Precision | undefined) {
    this.nest = parseSpec(spec, precision);
    this.#precision = precision;
    const given = spec as Record<string, Entries | undefined>;
    const inputs = { ...given.inputs };
    const outputs = { ...given.outputs };
    for (const { name, view, pad } of this.nest.inputs)
      inputs[name] = [view, (inputs[name] as unknown[])[1], { pad }];
    for (const { name, reduction, results } of this.nest.outputs) {
      const output = outputs[name] as Entries;
      const [values, indices] = results.map(({ into }) => into?.view);
      const into = indices ? { values, indices } : values;
      outputs[name] = { ...output, shape: copyIfList(output.shape), reduce: asWritten(reduction), into };
    }
    this.#spec = { inputs, outputs, loops: { ...given.loops }, where: copyIfList(given.where) };
  }

  /** `sameLayout` says that only data, offsets and scalars differ, so that what was compiled still serves. */
  with(replacements: unknown): { nest: Nest; sameLayout: boolean } {
    if (replacements === undefined) return { nest: this.nest, sameLayout: true };
    const entries = this.#check(replacements);
    const nest = this.#swapData(entries);
    return nest ? { nest, sameLayout: true } : { nest: this.#parseAgain(entries), sameLayout: false };
  }

  #check(replacements: unknown): Entries {
    if (!isRecord(replacements)) {
      refuseSpec(`A run was given ${describe(replacements)}. Pass arrays by name, as in { a: A }.`);
    }
    const { inputs, outputs } = this.#spec;
    for (const name in replacements) {
      const [isInput, isOutput] = [Object.hasOwn(inputs, name), Object.hasOwn(outputs, name)];
      if (isInput && isOutput) {
        refuseSpec(`'${name}' names both an input and an output. Rename one, to replace it in a run.`);
      }
      if (!isInput && !isOutput) {
        const names = [...Object.keys(inputs), ...Object.keys(outputs)].join(', ');
        refuseSpec(`The nest has no input or output named ${describe(name)}. Use ${names}.`);
      }
      const value = replacements[name];
      const type = typeof inputs[name];
      if ((type === 'number' || type === 'function') && value !== undefined && typeof value !== type) {
        const kind = type === 'number' ? 'scalar' : type;
        refuseSpec(`Input '${name}' is a ${kind}, but was given ${describe(value)}. Give a ${type}.`);
      }
    }
    return replacements;
  }

  #swapData(entries: Entries): Nest | undefined {
    const { loops, helpers, where, hasKeysToCheck, precision } = this.nest;
    let fits = helpers.every(({ name, fn }) => (ownEntry(entries, name) ?? fn) === fn);
    const viewLike = (old: View | undefined, view: View): View => {
      fits &&=
        view.dtype === old?.dtype &&
        !view.store === !old.store &&
        sameList(view.shape, old.shape) &&
        sameList(view.stride, old.stride);
      return view;
    };
    const inputs = this.nest.inputs.map((input) => {
      const { name, view, subscripts, pad } = input;
      const array = ownEntry(entries, name);
      return array === undefined
        ? input
        : { name, view: viewLike(view, toView(array, `Input '${name}'`)), subscripts, pad };
    });
    const scalars = this.nest.scalars.map(({ name, value }) => ({
      name,
      value: (ownEntry(entries, name) as number) ?? value,
    }));
    const outputs = this.nest.outputs.map((output) => {
      const array = ownEntry(entries, output.name);
      if (array === undefined) return output;
      if (output.results.length > 1) fits = false;
      if (!fits) return output;
      const [{ dtype, shape, into }] = output.results;
      const view = viewLike(into?.view, toWritableView(array, `Output '${output.name}'`));
      return { ...output, results: [{ dtype, shape, into: { array, view } }] };
    });
    if (!fits) return undefined;
    if (outputs.length > 1) checkOutputsApart(outputs);
    return { loops, inputs, scalars, helpers, outputs, where, hasKeysToCheck, precision };
  }

  #parseAgain(entries: Entries): Nest {
    const inputs = { ...this.#spec.inputs };
    const outputs = { ...this.#spec.outputs };
    for (const [name, value] of Object.entries(entries)) {
      if (value === undefined) continue;
      if (Object.hasOwn(outputs, name)) outputs[name] = { ...(outputs[name] as Entries), into: value };
      else inputs[name] = Array.isArray(inputs[name]) ? inputs[name].with(0, value) : value;
    }
    const nest = parseSpec({ ...this.#spec, inputs, outputs }, this.#precision);
    // The copy holds views, but a run returns the `into` arrays as the user gave them.
    const withOwnArrays = (output: Output, place: number): Output => {
      const { results } = this.nest.outputs[place];
      return results[0].into && ownEntry(entries, output.name) === undefined
        ? { ...output, results }
        : output;
    };
    return { ...nest, outputs: nest.outputs.map(withOwnArrays) };
  }
}

/** A reduction as a spec's `reduce` has it. */
function asWritten(reduction: Reduction): unknown {
  if (isRanked(reduction)) return { [reduction.kind]: reduction.count };
  return 'combine' in reduction ? { init: reduction.init, combine: reduction.combine } : reduction.kind;
}

function copyIfList(value: unknown): unknown {
  return Array.isArray(value) ? [...value] : value;
}

function ownEntry(entries: Entries, name: string): unknown {
  return Object.hasOwn(entries, name) ? entries[name] : undefined;
}
