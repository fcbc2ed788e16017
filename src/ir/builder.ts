/** Writes a loop program's procedures, statement by statement. */
import { PRIMITIVES } from '../body/graph.ts';
import { bufferOf, type Int, type Pointer, type Procedure, type Statement, type Type } from './program.ts';
import type { Value, Variable, Vector } from './program.ts';

/** What a procedure takes in one argument: an int, or a pointer into this buffer. */
export type ArgumentType = 'int' | { readonly buffer: number };

export class Builder {
  readonly procedures: Procedure[] = [];
  /** The statement lists that are open, the procedure's own first. A loop joins its parent only once complete. */
  #open: Statement[][] = [];
  #atEntry = new Map<string, Variable>();
  #variables = 0;

  /** May be called while another procedure is being written. */
  procedure(name: string, types: readonly ArgumentType[], write: (args: Variable[]) => void): Procedure {
    const args = types.map((type) =>
      type === 'int' ? this.#fresh('int') : this.#fresh('pointer', type.buffer),
    );
    const [open, atEntry] = [this.#open, this.#atEntry];
    [this.#open, this.#atEntry] = [[], new Map()];
    const body = this.#collect(() => write(args));
    [this.#open, this.#atEntry] = [open, atEntry];
    const procedure = { name, arguments: args, body };
    this.procedures.push(procedure);
    return procedure;
  }

  get depth(): number {
    return this.#open.length;
  }

  /** Writes ahead of the loops and branches that were opened since `depth` was read. */
  hoisted<T>(depth: number, write: () => T): T {
    const inner = this.#open.splice(depth);
    const result = write();
    this.#open.push(...inner);
    return result;
  }

  /** Computes a value once, outside all of the procedure's loops. */
  once(key: string, type: Type, value: Value): Variable {
    if (!this.#atEntry.has(key))
      this.#atEntry.set(
        key,
        this.hoisted(1, () => this.variable(type, value)),
      );
    return this.#atEntry.get(key) as Variable;
  }

  /** Always a new variable, so it may be assigned to. */
  variable(type: Type, value: Value): Variable {
    const variable = this.#fresh(type, type === 'pointer' ? bufferOf(value as Pointer) : undefined);
    this.add({ kind: 'let', variable, value });
    return variable;
  }

  int(value: Int): Int {
    return typeof value === 'number' || value.kind === 'variable' ? value : this.variable('int', value);
  }

  pointer(value: Pointer): Pointer {
    return value.kind === 'variable' ? value : this.variable('pointer', value);
  }

  /** A vector or a mask, in a form that can be an operand. */
  vector(value: Vector): Vector {
    if (value.kind === 'variable' || value.kind === 'constant') return value;
    return this.variable(
      value.kind === 'apply' && PRIMITIVES[value.op] === 'mask' ? 'mask' : 'vector',
      value,
    );
  }

  add(statement: Statement): void {
    this.#open[this.#open.length - 1].push(statement);
  }

  assign(variable: Variable, value: Value): void {
    this.add({ kind: 'assign', variable, value });
  }

  store(to: Pointer, value: Vector, count?: Int): void {
    this.add({ kind: 'store', to, value, count });
  }

  call(procedure: Procedure, ...args: readonly (Int | Pointer)[]): void {
    this.add({ kind: 'call', procedure, args });
  }

  /** A loop that is known to make one trip is written as straight code. */
  loop(start: Int, end: Int, step: Int, write: (counter: Int) => void): void {
    if (start === 0 && typeof end === 'number' && end > 0 && typeof step === 'number' && end <= step)
      return write(0);
    const counter = this.#fresh('int');
    const body = this.#collect(() => write(counter));
    this.add({ kind: 'for', counter, start, end, step, body });
  }

  when(condition: Int, then: () => void, otherwise?: () => void): void {
    if (typeof condition === 'number') return condition === 0 ? otherwise?.() : then();
    this.add({
      kind: 'if',
      condition,
      then: this.#collect(then),
      otherwise: otherwise ? this.#collect(otherwise) : [],
    });
  }

  /** Opens one loop for each item, outermost first, and writes `inside` them all. */
  nested<Item, Carried>(
    items: readonly Item[],
    carried: Carried,
    open: (item: Item, carried: Carried, next: (carried: Carried) => void) => void,
    inside: (carried: Carried) => void,
  ): void {
    if (items.length === 0) return inside(carried);
    open(items[0], carried, (inner) => this.nested(items.slice(1), inner, open, inside));
  }

  #collect(write: () => void): Statement[] {
    this.#open.push([]);
    write();
    return this.#open.pop() as Statement[];
  }

  #fresh(type: Type, buffer?: number): Variable {
    return { kind: 'variable', name: `${type[0]}${this.#variables++}`, type, buffer };
  }
}
