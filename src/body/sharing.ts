/** Makes equal nodes of the expression graph one object, and writes each down once: that listing is a body's key. */
import { argsOf, type Expr, type Fold, type RowIndex } from './graph.ts';
import { MATH_CALLS } from './math-calls.ts';

export class SharedNodes {
  readonly #byText = new Map<string, Expr>();
  readonly #entries = new Map<Expr, { readonly shared: Expr; readonly id: number; readonly depth: number }>();
  readonly #folds: Fold[] = [];
  readonly #check: ((count: number, depth: number) => void) | undefined;

  /** `check` hears of each new node: how many there are now, and the length of its longest chain. */
  constructor(check?: (count: number, depth: number) => void) {
    this.#check = check;
  }

  share(expr: Expr): Expr {
    const known = this.#entries.get(expr);
    if (known) return known.shared;
    const args = argsOf(expr).map((arg) => this.share(arg));
    const text = `${MATH_CALLS.get(expr)?.name ?? ''}:${this.#label(expr)}(${this.#ids(args)})`;
    let shared = this.#byText.get(text);
    if (!shared) {
      // In place, and only with equal nodes: `MATH_CALLS` knows the result of a math function by its identity.
      shared = args.length > 0 ? Object.assign(expr, { args }) : expr;
      const depth = Math.max(0, ...args.map((arg) => (this.#entries.get(arg)?.depth ?? 0) + 1));
      this.#check?.(this.#byText.size + 1, depth);
      this.#entries.set(shared, { shared, id: this.#byText.size, depth });
      this.#byText.set(text, shared);
    }
    this.#entries.set(expr, this.#entries.get(shared) as NonNullable<typeof known>);
    return shared;
  }

  /** Text that determines the graphs of `roots`, which have been shared. */
  listing(roots: readonly (Expr | undefined)[]): string {
    const folds = this.#folds.map(
      ({ count, isSum, init, next }) =>
        `${isSum ? 'sum' : 'fold'}${count}(${this.#ids(init)};${this.#ids(next)})`,
    );
    return [...this.#byText.keys(), ...folds, this.#ids(roots)].join(' ');
  }

  #ids(exprs: readonly (Expr | undefined)[]): string {
    return exprs.map((expr) => expr && this.#entries.get(expr)?.id).join();
  }

  #foldId(fold: Fold): number {
    if (!this.#folds.includes(fold)) this.#folds.push(fold);
    return this.#folds.indexOf(fold);
  }

  #rowIndex({ constant, positions, counters, argument }: RowIndex): string {
    if (argument !== undefined) return `[a${argument}]`;
    const byPosition = positions.map(({ loop, coefficient }) => `+${coefficient}p${loop}`);
    const byCounter = counters.map(({ fold, coefficient }) => `+${coefficient}c${this.#foldId(fold)}`);
    return `[${[constant, ...byPosition, ...byCounter].join('')}]`;
  }

  #label(expr: Expr): string {
    switch (expr.kind) {
      case 'constant':
        return Object.is(expr.value, -0) ? '-0' : `${expr.value}`;
      case 'apply':
        return expr.op;
      case 'input':
        return `${expr.asWord ? 'word' : 'input'}${expr.input}${expr.row.map((index) => this.#rowIndex(index)).join('')}`;
      case 'counter':
        return `counter${this.#foldId(expr.fold)}`;
      case 'carried':
      case 'folded':
        return `${expr.kind}${this.#foldId(expr.fold)}.${expr.index}`;
      default:
        return Object.values({ ...expr, args: '' }).join(':');
    }
  }
}
