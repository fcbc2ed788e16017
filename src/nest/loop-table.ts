/** Collects a spec's loops and their bounds while its arrays are read. */
import { describe, NestError, refuseSpec } from './errors.ts';
import { isLoopName, type ParsedAffine, type ParsedLookup, parseIndex } from './index-syntax.ts';
import { checkLimit, LIMITS } from './limits.ts';
import type { Affine, Lookup, Loop, Subscript, Term } from './nest.ts';

/** A subscript whose key is still known by name. */
export type DraftSubscript = Exclude<Subscript, Lookup> | ParsedLookup;

export class LoopTable {
  readonly #names: string[] = [];
  readonly #bounds: ({ bound: number; owner: string; axis: number } | undefined)[] = [];

  /** Parses an index. Each axis of `shape` that a loop's bare name indexes sets that loop's bound. */
  subscripts(index: unknown, shape: readonly number[] | undefined, owner: string): DraftSubscript[] {
    const axes = parseIndex(index, owner);
    if (shape && shape.length !== axes.length) refuseRank(index as string, axes.length, shape, owner);
    return axes.map((axis, position) => {
      if (axis.kind !== 'affine') return axis;
      const subscript = this.affine(axis);
      if (shape && isBareLoop(subscript))
        this.#bind(subscript.terms[0].loop, shape[position], owner, position);
      return subscript;
    });
  }

  affine(parsed: ParsedAffine): Affine {
    const terms: Term[] = [];
    for (const { name, coefficient } of parsed.terms) {
      const loop = this.#loop(name);
      if (coefficient !== 0) terms.push({ loop, coefficient });
    }
    return { kind: 'affine', terms, constant: parsed.constant };
  }

  /** Records one entry of the spec's `loops`. */
  declare(name: string, bound: unknown): void {
    if (!isLoopName(name)) {
      refuseSpec(`${describe(name)} cannot name a loop. Use letters, digits and underscores.`);
    }
    if (!Number.isSafeInteger(bound) || (bound as number) < 0) {
      refuseSpec(`Loop '${name}' has bound ${describe(bound)}. Give a whole number, 0 or more.`);
    }
    this.#bind(this.#loop(name), bound as number, "The spec's loops", -1);
  }

  loops(): Loop[] {
    return this.#names.map((name, loop) => {
      const known = this.#bounds[loop];
      if (known) return { name, bound: known.bound };
      const joined = name.length > 1 && [...name].every((letter) => this.#names.includes(letter));
      const advice = joined
        ? `Separate loops with commas: '${[...name].join(',')}'.`
        : `Check its spelling, or add loops: { ${name}: ... } to the spec.`;
      throw new NestError('UNBOUND_LOOP', `No array's shape gives the bound of loop '${name}'. ${advice}`);
    });
  }

  #loop(name: string): number {
    const loop = this.#names.indexOf(name);
    if (loop >= 0) return loop;
    checkLimit(this.#names.length + 1, LIMITS.loops, 'loops', 'Merge loops that always appear together.');
    return this.#names.push(name) - 1;
  }

  #bind(loop: number, bound: number, owner: string, axis: number): void {
    const known = (this.#bounds[loop] ??= { bound, owner, axis });
    if (known.bound === bound) return;
    throw new NestError(
      'SHAPE_MISMATCH',
      `Loop '${this.#names[loop]}' has bound ${known.bound} from ${place(known.owner, known.axis)} ` +
        `but ${bound} from ${place(owner, axis)}. Make the lengths agree, or check the order of the index.`,
    );
  }
}

export function isBareLoop(subscript: Subscript): boolean {
  if (subscript.kind !== 'affine') return false;
  return subscript.constant === 0 && subscript.terms.length === 1 && subscript.terms[0].coefficient === 1;
}

function place(owner: string, axis: number): string {
  const noun = owner[0].toLowerCase() + owner.slice(1);
  return axis < 0 ? noun : `axis ${axis} of ${noun}`;
}

function refuseRank(index: string, terms: number, shape: readonly number[], owner: string): never {
  let advice = 'Give one term for each axis.';
  if (terms === 1 && index.length === shape.length)
    advice = `Separate loops with commas: '${[...index].join(',')}'.`;
  else if (shape.length === 1 && terms > 1)
    advice = 'Give a flat array its shape: { data, shape: [rows, columns] }.';
  throw new NestError(
    'SHAPE_MISMATCH',
    `${owner} has shape [${shape.join(', ')}], but its index ${describe(index)} has ${terms} ` +
      `${terms === 1 ? 'term' : 'terms'}. ${advice}`,
  );
}
