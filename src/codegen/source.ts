/** What the printers of C, JavaScript and the shading languages share: control flow, and ways to spell an operation. */
import type { Int, Statement, StatementOf, Value, Variable } from '../ir/program.ts';

/** Spells an operation, given the text of its operands. */
export type Template = (...args: string[]) => string;

export function infix(symbol: string): Template {
  return (a, b) => `(${a} ${symbol} ${b})`;
}

export function call(name: string): Template {
  return (...args) => `${name}(${args.join(', ')})`;
}

/** The same template for several operations, each spelt with its own name. */
export function calls<Name extends string>(prefix: string, ...names: Name[]): Record<Name, Template> {
  return Object.fromEntries(names.map((name) => [name, call(prefix + name)])) as Record<Name, Template>;
}

export const ARITHMETIC = { add: infix('+'), sub: infix('-'), mul: infix('*'), div: infix('/') };
export const COMPARISONS = { lt: infix('<'), le: infix('<='), eq: infix('==') };

/** A statement that has no others inside it, and sets no variable. */
export type Effect = Exclude<Statement, { kind: 'let' | 'assign' | 'for' | 'if' }>;

export abstract class SourcePrinter {
  /** The lines of some statements, indented once. */
  block(statements: readonly Statement[]): string[] {
    return statements.flatMap((statement) => this.#statement(statement)).map((line) => `  ${line}`);
  }

  protected abstract value(value: Value): string;
  /** The left side of a declaration. */
  protected abstract declare(variable: Variable): string;
  /** An expression, or nothing for a hint that the language cannot give. */
  protected abstract effect(statement: Effect): string | undefined;

  protected condition(value: Int): string {
    return this.value(value);
  }

  protected definition({ variable, value }: StatementOf<'let'>): string {
    return `${this.declare(variable)} = ${this.value(value)}`;
  }

  /** The lines that open a loop. */
  protected loop({ counter, start, end, step }: StatementOf<'for'>): string[] {
    const [from, to, by] = this.values(start, end, step);
    return [`for (${this.declare(counter)} = ${from}; ${counter.name} < ${to}; ${counter.name} += ${by}) {`];
  }

  protected values(...values: readonly Value[]): string[] {
    return values.map((value) => this.value(value));
  }

  #statement(statement: Statement): string[] {
    switch (statement.kind) {
      case 'let':
        return [`${this.definition(statement)};`];
      case 'assign':
        return [`${statement.variable.name} = ${this.value(statement.value)};`];
      case 'for':
        return [...this.loop(statement), ...this.block(statement.body), '}'];
      case 'if': {
        const lines = [`if (${this.condition(statement.condition)}) {`, ...this.block(statement.then)];
        const { otherwise } = statement;
        return [...lines, ...(otherwise.length > 0 ? ['} else {', ...this.block(otherwise)] : []), '}'];
      }
      default: {
        const effect = this.effect(statement);
        return effect === undefined ? [] : [`${effect};`];
      }
    }
  }
}

/** For a value or a statement that lowering never gives to this printer. */
export function unprintable({ kind }: { readonly kind: string }, language: string): never {
  throw new Error(`A program for ${language} has no ${kind}.`);
}
