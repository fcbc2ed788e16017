/** Writes a loop program's procedures, statement by statement. */
import { type Primitive, PRIMITIVES } from '../body/graph.ts';
import { type ElementType, type Precision, realType } from '../nest/dtype.ts';
import { bufferOf, type Int, type NumberType, type Pointer, type Procedure, typeOf } from './program.ts';
import type { Statement, Type, Value, Variable, Vector, VectorOperation, VectorType } from './program.ts';

/** The variable that can hold a kind of value. */
export type VariableFor<Of extends Value> = Variable<
  Of extends Int ? 'int' : Of extends Pointer ? 'pointer' : VectorType
>;

/** The type of the buffers that hold such numbers without conversion. */
export function elementTypeFor(type: NumberType): ElementType {
  return type === 'i32' ? 'int32' : realType(type);
}

/** What a procedure takes in one argument: an int, or a pointer into this buffer. */
export type ArgumentType = 'int' | { readonly buffer: number };

type TypeFor<Given> = Given extends Int ? 'int' : Exclude<ArgumentType, 'int'>;

/** The type of each of a procedure's arguments, by name. A name may stand for a list of them. */
export type ArgumentTypes<Args> = {
  readonly [Name in keyof Args]: Args[Name] extends readonly (infer Item)[]
    ? readonly TypeFor<Item>[]
    : TypeFor<Args[Name]>;
};

/** A procedure that takes `Args`: a record of ints, pointers and lists of them. */
export interface Callee<Args> extends Procedure {
  inOrder(args: Args): (Int | Pointer)[];
}

/** A variable's name shows its type, unless it is an argument. */
const PREFIXES: Record<Type, string> = { int: 'n', pointer: 'p', f32: 'v', f64: 'v', i32: 'w', mask: 'm' };

export class Builder {
  readonly precision: Precision;
  readonly procedures: Procedure[] = [];
  /** The statement lists that are open, the procedure's own first. A loop joins its parent only once complete. */
  #open: Statement[][] = [];
  #atEntry = new Map<string, Variable>();
  #variables = 0;

  constructor(precision: Precision) {
    this.precision = precision;
  }

  /** May be called while another procedure is being written. A name that is taken gets a number. */
  procedure<Args>(
    name: string,
    types: ArgumentTypes<Args>,
    write: (args: Args) => void,
    isHot = false,
  ): Callee<Args> {
    const entries = Object.entries<ArgumentType | readonly ArgumentType[]>(types);
    const declare = (name: string, type: ArgumentType): Variable =>
      type === 'int' ? this.#fresh('int', undefined, name) : this.#fresh('pointer', type.buffer, name);
    const declared = entries.map(([name, type]) =>
      type === 'int' || 'buffer' in type ? declare(name, type) : type.map((item) => declare(name, item)),
    );
    const args = Object.fromEntries(entries.map(([name], i) => [name, declared[i]])) as Args;
    const inOrder = (given: Args): (Int | Pointer)[] =>
      entries.flatMap(([name]) => given[name as keyof Args] as Int | Pointer);

    const [open, atEntry] = [this.#open, this.#atEntry];
    [this.#open, this.#atEntry] = [[], new Map()];
    const body = this.#collect(() => write(args));
    [this.#open, this.#atEntry] = [open, atEntry];
    const namesakes = this.procedures.filter((other) => other.name.split('_')[0] === name).length;
    const unique = namesakes > 0 ? `${name}_${namesakes}` : name;
    const procedure = { name: unique, arguments: declared.flat(), body, isHot, inOrder };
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
  once<Of extends Value>(key: string, value: Of): VariableFor<Of> {
    const variable = this.#atEntry.get(key) ?? this.hoisted(1, () => this.variable(value));
    this.#atEntry.set(key, variable);
    return variable as VariableFor<Of>;
  }

  /** Always a new variable, so it may be assigned to. */
  variable<Of extends Value>(value: Of): VariableFor<Of> {
    const type = typeOf(value);
    const variable = this.#fresh(type, type === 'pointer' ? bufferOf(value as Pointer) : undefined);
    this.add({ kind: 'let', variable, value });
    return variable as VariableFor<Of>;
  }

  int(value: Int): Int {
    return typeof value === 'number' || value.kind === 'variable' ? value : this.variable(value);
  }

  pointer(value: Pointer): Pointer {
    return value.kind === 'variable' ? value : this.variable(value);
  }

  /** The result of an operation, in a form that can be an operand. */
  vector(operation: VectorOperation, type: VectorType = this.precision): Vector {
    const value: Vector = { type, ...operation };
    return operation.kind === 'constant' ? value : this.variable(value);
  }

  constant(value: number, type?: NumberType): Vector {
    return this.vector({ kind: 'constant', value }, type);
  }

  apply(op: Primitive, ...args: readonly Vector[]): Vector {
    const type = PRIMITIVES[op].result === 'mask' ? 'mask' : args[args.length - 1].type;
    return this.vector({ kind: 'apply', op, args }, type);
  }

  /** Converts `i32`s, and leaves any other vector as it is. */
  toReal(value: Vector): Vector {
    return value.type === 'i32' ? this.vector({ kind: 'toReal', args: [value] }) : value;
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

  call<Args>(procedure: Callee<Args>, args: NoInfer<Args>): void {
    this.add({ kind: 'call', procedure, args: procedure.inOrder(args) });
  }

  /** A loop that is known to make one trip is written as straight code. */
  loop(start: Int, end: Int, step: Int, write: (counter: Int) => void): void {
    if (start === 0 && typeof end === 'number' && end > 0 && typeof step === 'number' && end <= step)
      return write(0);
    const counter = this.#fresh('int');
    const body = this.#collect(() => write(counter));
    this.add({ kind: 'for', counter, start, end, step, body });
  }

  /** `condition` is 1 or 0, and is evaluated before every trip. */
  while(condition: Int, write: () => void): void {
    this.loop(0, condition, 0, write);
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

  #fresh<Of extends Type>(type: Of, buffer?: number, prefix = PREFIXES[type]): Variable<Of> {
    return { kind: 'variable', name: `${prefix}${this.#variables++}`, type, buffer };
  }
}
