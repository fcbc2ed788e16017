/**
 * Prints an expression graph for all the cells of a register tile at once. Every node has one text for each cell,
 * and `Code.value` makes the cells share whatever comes out the same.
 */
import {
  type Expr,
  type Fold,
  isMask,
  nodesOf,
  type Primitive,
  type RowIndex,
} from '../../../src/body/graph.ts';
import { named } from '../../../src/body/math/index.ts';
import { range } from '../../../src/nest/lists.ts';
import { type Code, linear } from './code.ts';
import { enclosingFolds, visitInOrder } from './folds.ts';

/** One iteration, or one finished cell. */
export interface Point {
  /** A loop's index in the whole nest. */
  position(loop: number): string;
  /** An input's element, given an index for each of its `:` axes. */
  element(input: number, row: readonly string[]): string;
  /** The value that `finish` is given. */
  readonly argument?: string;
}

/** For each root, a real for each point. */
export function printGraph(code: Code, roots: readonly Expr[], points: readonly Point[]): string[][] {
  const printer = new GraphPrinter(code, roots, points);
  return roots.map((root) => printer.reals(root));
}

/** Bit patterns stay integers between bit operations: as reals, a GPU may flush or canonicalise them. */
interface Printed {
  readonly texts: readonly string[];
  readonly isBits: boolean;
}

const BIT_OPERATORS = { bitAnd: '&', bitOr: '|', bitXor: '^', bitAdd: '+', bitSub: '-' };

function isBitOperation(op: Primitive): op is keyof typeof BIT_OPERATORS {
  return op in BIT_OPERATORS;
}

export function usesBits(node: Expr): boolean {
  return node.kind === 'bits' || node.kind === 'shift' || (node.kind === 'apply' && isBitOperation(node.op));
}

/** The nodes that a `Math` function adds to its arguments. There are none if the node is not a function's result. */
export function expansionOf(node: Expr): Expr[] {
  const call = named(node);
  const nodes = new Set(call ? [node] : []);
  for (const part of nodes) {
    if ('args' in part) for (const arg of part.args) if (!call?.args.includes(arg)) nodes.add(arg);
  }
  return [...nodes];
}

/** The operands that a node adds or subtracts. */
function addendsOf(node: Expr): readonly Expr[] {
  if (node.kind !== 'apply') return [];
  return node.op === 'mulAdd' ? node.args.slice(2) : node.op === 'add' || node.op === 'sub' ? node.args : [];
}

interface OpenFold {
  readonly counter: string;
  readonly carried: ReadonlyMap<number, readonly string[]>;
}

class GraphPrinter {
  readonly #code: Code;
  readonly #points: readonly Point[];
  /** The slots of each fold that the roots depend on. The others may read inputs that are not on the device. */
  readonly #liveSlots = new Map<Fold, Set<number>>();
  /** Sums whose rounding a `Math` function relies on, as in `(1 + x) - 1`. Shader compilers would regroup them. */
  readonly #pinned = new Set<Expr>();
  readonly #open = new Map<Fold, OpenFold>();
  #printed = new Map<Expr, Printed>();
  #results = new Map<Fold, OpenFold['carried']>();

  constructor(code: Code, roots: readonly Expr[], points: readonly Point[]) {
    this.#code = code;
    this.#points = points;
    for (const node of nodesOf(roots)) {
      for (const addend of expansionOf(node).flatMap(addendsOf)) {
        if (addendsOf(addend).length > 0) this.#pinned.add(addend);
      }
      if (node.kind !== 'folded' && node.kind !== 'carried') continue;
      this.#liveSlots.set(node.fold, (this.#liveSlots.get(node.fold) ?? new Set<number>()).add(node.slot));
    }
  }

  /** A mask is left as it is. */
  reals(node: Expr): string[] {
    const { texts, isBits } = this.#print(node);
    return texts.map((text) => (isBits ? this.#code.value(this.#code.dialect.bits.toReal(text)) : text));
  }

  #bits(node: Expr): string[] {
    const { texts, isBits } = this.#print(node);
    return texts.map((text) => (isBits ? text : this.#code.value(this.#code.dialect.bits.fromReal(text))));
  }

  #print(root: Expr): Printed {
    visitInOrder(
      [root],
      (node) => this.#operands(node),
      (node) => this.#printed.has(node),
      (node) => {
        const printed = this.#node(node);
        this.#printed.set(node, printed);
      },
    );
    return this.#printed.get(root) as Printed;
  }

  #operands(node: Expr): readonly Expr[] {
    const substitute = this.#code.dialect.substitute?.(node);
    return substitute ? [substitute] : 'args' in node ? node.args : [];
  }

  #each(text: (cell: number, point: Point) => string, isBits = false, hint?: string): Printed {
    return { texts: this.#points.map((point, cell) => this.#code.value(text(cell, point), hint)), isBits };
  }

  #node(node: Expr): Printed {
    const { dialect } = this.#code;
    const substitute = dialect.substitute?.(node);
    if (substitute) return this.#print(substitute);
    switch (node.kind) {
      case 'constant':
        return this.#each(() => dialect.real(node.value));
      case 'bits':
        return this.#each(() => `0x${node.pattern.toString(16)}u`, true);
      case 'scalar':
        return this.#each(() => dialect.scalar(node.slot));
      case 'position':
        return this.#each((_, point) => dialect.indexToReal(point.position(node.loop)));
      case 'input':
        return this.#each((_, point) =>
          point.element(
            node.input,
            node.row.map((index) => this.#rowIndex(index, point)),
          ),
        );
      case 'argument':
        return this.#each((_, point) => point.argument as string);
      case 'apply':
        return this.#apply(node);
      case 'shift': {
        const bits = this.#bits(node.args[0]);
        return this.#each((cell) => `${bits[cell]} ${node.by > 0 ? '<<' : '>>'} ${Math.abs(node.by)}u`, true);
      }
      case 'library':
        return this.#library(node);
      case 'counter':
        return this.#each(() => dialect.indexToReal(this.#inside(node.fold).counter));
      case 'carried':
        return { texts: this.#inside(node.fold).carried.get(node.slot) ?? [], isBits: false };
      case 'folded':
        return { texts: this.#fold(node.fold).get(node.slot) ?? [], isBits: false };
      case 'host':
        throw new Error('A compiled body calls nothing on the host.');
    }
  }

  #apply(node: Extract<Expr, { kind: 'apply' }>): Printed {
    const { op, args } = node;
    const { operations, pin } = this.#code.dialect;
    if (isBitOperation(op)) {
      const [a, b] = args.map((arg) => this.#bits(arg));
      return this.#each((cell) => `${a[cell]} ${BIT_OPERATORS[op]} ${b[cell]}`, true);
    }
    const choosesBits = op === 'select' && args.some((arg) => this.#print(arg).isBits);
    const operands = args.map((arg) => (choosesBits && !isMask(arg) ? this.#bits(arg) : this.reals(arg)));
    const text = (cell: number): string => operations[op](...operands.map((texts) => texts[cell]));
    if (this.#pinned.has(node)) return this.#each((cell) => pin(text(cell)));
    return this.#each(text, choosesBits, isMask(node) ? 'is' : 'v');
  }

  #library({ name, args }: Extract<Expr, { kind: 'library' }>): Printed {
    const code = this.#code;
    const [where, otherwise, ...operands] = args.map((arg) => this.reals(arg));
    const known = new Map<string, string>();
    return this.#each((cell) => {
      const call = code.dialect.library(
        name,
        operands.map((texts) => texts[cell]),
      );
      const key = [call, where[cell], otherwise[cell]].join();
      if (!known.has(key)) {
        const result = code.variable(otherwise[cell], 'v');
        code.line(`if (${where[cell]}) { ${result} = ${call}; }`);
        known.set(key, result);
      }
      return known.get(key) as string;
    });
  }

  #rowIndex({ constant, positions, counters }: RowIndex, point: Point): string {
    const terms = [
      ...positions.map(({ loop, coefficient }) => [point.position(loop), coefficient] as const),
      ...counters.map(({ fold, coefficient }) => [this.#inside(fold).counter, coefficient] as const),
    ];
    return this.#code.value(linear(terms, constant), 'at');
  }

  #inside(fold: Fold): OpenFold {
    return this.#open.get(fold) as OpenFold;
  }

  /** One loop serves every cell, so the cells share the elements of a row. */
  #fold(fold: Fold): OpenFold['carried'] {
    const done = this.#results.get(fold);
    if (done) return done;
    const code = this.#code;
    const slots = [...(this.#liveSlots.get(fold) ?? [])];
    this.#hoist(slots.map((slot) => fold.next[slot]));
    const variables = new Map(
      slots.map((slot) => [slot, this.reals(fold.init[slot]).map((text) => code.variable(text, 'slot'))]),
    );

    const outside = [this.#printed, this.#results] as const;
    [this.#printed, this.#results] = [new Map(this.#printed), new Map(this.#results)];
    code.loop(fold.count, 'trip', (counter) => {
      const carried = new Map(
        [...variables].map(([slot, names]) => [slot, names.map((name) => code.snapshot(name))]),
      );
      this.#open.set(fold, { counter, carried });
      for (const [slot, names] of variables) {
        const next = this.reals(fold.next[slot]);
        for (const cell of range(names.length)) code.line(`${names[cell]} = ${next[cell]};`);
      }
      this.#open.delete(fold);
    });
    [this.#printed, this.#results] = outside;
    this.#results.set(fold, variables);
    return variables;
  }

  /** Prints, ahead of a fold, the parts of its body that do not need it, such as another fold's result. */
  #hoist(roots: readonly Expr[]): void {
    const nodes = new Set(roots);
    for (const node of nodes) {
      if (enclosingFolds(node).every((fold) => this.#open.has(fold))) this.#print(node);
      else
        for (const part of node.kind === 'folded' ? this.#liveParts(node.fold) : this.#operands(node))
          nodes.add(part);
    }
  }

  #liveParts(fold: Fold): Expr[] {
    return [...(this.#liveSlots.get(fold) ?? [])].flatMap((slot) => [fold.init[slot], fold.next[slot]]);
  }
}
