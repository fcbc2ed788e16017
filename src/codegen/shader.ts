/** What the two shading languages' printers share. A program has one procedure and one lane, and a pointer is an index. */
import { bufferOf, entryOf, type Int, type Pointer, type Program, statementsIn } from '../ir/program.ts';
import type { Value, Variable, Vector } from '../ir/program.ts';
import { isVector } from '../ir/program.ts';
import { ARITHMETIC, SourcePrinter, type Template, unprintable } from './source.ts';

export interface ShaderSyntax {
  readonly language: string;
  readonly keywords: { readonly constant: string; readonly variable: string };
  /** The operators whose result is a number, beyond `+`, `-` and `*`. */
  readonly ints: Readonly<Record<'div' | 'min' | 'max', Template>>;
  /** The operators whose result is a truth value. */
  readonly tests: Readonly<Record<'lt' | 'le' | 'eq' | 'and' | 'or', Template>>;
  readonly ids: Readonly<Record<'workgroup' | 'invocation', string>>;
  int(value: number): string;
  /** 1 where a test holds, and else 0. */
  testToInt(test: string): string;
}

export abstract class ShaderPrinter extends SourcePrinter {
  protected readonly program: Program;
  readonly #syntax: ShaderSyntax;
  readonly #mutable = new Set<Variable>();
  readonly #constants = new Map<string, string>();

  constructor(program: Program, syntax: ShaderSyntax) {
    super();
    this.program = program;
    this.#syntax = syntax;
    for (const statement of statementsIn(entryOf(program).body)) {
      if (statement.kind === 'assign') this.#mutable.add(statement.variable);
      if (statement.kind === 'for') this.#mutable.add(statement.counter);
    }
  }

  /** The lines of the entry's body. */
  body(): string[] {
    const lines = this.block(entryOf(this.program).body);
    const { constant } = this.#syntax.keywords;
    return [...[...this.#constants].map(([text, name]) => `  ${constant} ${name} = ${text};`), ...lines];
  }

  protected abstract parameter(index: number): string;
  protected abstract lane(value: Exclude<Vector, Variable>): string;

  protected isMutable(variable: Variable): boolean {
    return this.#mutable.has(variable);
  }

  protected declare(variable: Variable): string {
    return `${this.#syntax.keywords[this.isMutable(variable) ? 'variable' : 'constant']} ${variable.name}`;
  }

  /** Names a literal. Both languages have rules of their own for arithmetic on bare ones. */
  protected constant(text: string): string {
    if (!this.#constants.has(text)) this.#constants.set(text, `c${this.#constants.size}`);
    return this.#constants.get(text) as string;
  }

  protected element(pointer: Pointer): string {
    return `${this.program.buffers[bufferOf(pointer)].name}[${this.value(pointer)}]`;
  }

  protected override condition(value: Int): string {
    const { tests, int } = this.#syntax;
    if (typeof value === 'number' || value.kind !== 'int' || !(value.op in tests))
      return tests.lt(int(0), this.value(value));
    const { op, a, b } = value;
    const operands = op === 'and' || op === 'or' ? [this.condition(a), this.condition(b)] : this.values(a, b);
    return tests[op as keyof typeof tests](...operands);
  }

  protected value(value: Value): string {
    const { language, ints, tests, ids, int, testToInt } = this.#syntax;
    if (typeof value === 'number') return int(value);
    if (value.kind === 'variable') return value.name;
    if (isVector(value)) return this.lane(value);
    switch (value.kind) {
      case 'intParameter':
        return this.parameter(value.index);
      case 'int':
        if (value.op in tests) return testToInt(this.condition(value));
        return { ...ARITHMETIC, ...ints }[value.op as keyof typeof ints](...this.values(value.a, value.b));
      case 'id':
        return ids[value.of];
      case 'buffer':
        return int(0);
      case 'advance':
        return value.from.kind === 'buffer'
          ? this.value(value.by)
          : this.values(value.from, value.by).join(' + ');
      case 'before':
      case 'any':
      case 'element':
      case 'lane':
      case 'system':
        return unprintable(value, language);
    }
  }
}

/** The helper functions that `source` calls, with those that they call. A helper is listed after its callees. */
export function helpersFor(source: string, helpers: Readonly<Record<string, string>>): string[] {
  const needed: string[] = [];
  for (const [name, text] of Object.entries(helpers).reverse()) {
    if ([source, ...needed].some((caller) => caller.includes(`${name}(`))) needed.unshift(text);
  }
  return needed;
}
