/** Finds the input that each `[name]` in an index stands for: its key. */
import { NestError } from './errors.ts';
import { isHalf } from './half.ts';
import type { ParsedLookup } from './index-syntax.ts';
import { checkLimit, LIMITS } from './limits.ts';
import type { DraftSubscript } from './loop-table.ts';
import { type Input, type Lookup, type Subscript, supportOf } from './nest.ts';

/** An input whose keys are still known by name. */
export interface DraftInput extends Omit<Input, 'subscripts'> {
  readonly subscripts: readonly DraftSubscript[];
}

export class Keys {
  /** The positions of the inputs that some index has looked up. */
  readonly used: number[] = [];
  readonly #drafts: readonly DraftInput[];
  readonly #inputs: Input[] = [];

  constructor(drafts: readonly DraftInput[]) {
    this.#drafts = drafts;
  }

  /** `waiting` has the inputs whose own keys led to this one. */
  input(position: number, waiting?: readonly number[]): Input {
    const draft = this.#drafts[position];
    if (hasNoKeys(draft)) return draft;
    const { name, view, subscripts, pad } = draft;
    const chain = [...(waiting ?? []), position];
    const resolve = (axis: DraftSubscript, at: number): Subscript =>
      axis.kind === 'key' ? this.lookup(axis, view.shape[at], `Input '${name}'`, chain) : axis;
    return (this.#inputs[position] ??= { name, view, subscripts: subscripts.map(resolve), pad });
  }

  /** `length` is that of the axis. */
  lookup({ name }: ParsedLookup, length: number, owner: string, waiting: readonly number[] = []): Lookup {
    const refuse = (problem: string): never => {
      throw new NestError('BAD_INDEX', `${owner} has [${name}] in its index, but ${problem}`);
    };
    const input = this.#drafts.findIndex((draft) => draft.name === name);
    if (input < 0) refuse(`no input array is named '${name}'. Add one that holds the positions.`);
    if (waiting.includes(input))
      refuse(`'${name}' would then need its own element to find it. Index it by loops.`);
    const key = this.input(input, waiting);
    if (key.subscripts.some(({ kind }) => kind === 'row'))
      refuse(`'${name}' gives a row, not one position. Name a loop in place of its ':'.`);
    if (isHalf(key.view.dtype) || key.view.dtype === 'float16')
      refuse(`'${name}' has half precision, which cannot count far. Hold positions in an Int32Array.`);
    checkLimit(length, LIMITS.lookedUp, `positions for [${name}] to choose from`, 'Split the array.');
    if (!this.used.includes(input)) this.used.push(input);
    return { kind: 'lookup', input, loops: supportOf(key) };
  }
}

function hasNoKeys(draft: DraftInput): draft is DraftInput & Input {
  for (const { kind } of draft.subscripts) if (kind === 'key') return false;
  return true;
}
