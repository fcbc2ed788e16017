/** Collects the phases of a fused nest, each with the operands, counters and conditions that its graphs need. */
import { childrenOf, type Expr, nodesOf, type RowIndex } from '../../body/graph.ts';
import { copyReducer, type Reducer } from '../../body/reducers/table.ts';
import { rewrite } from '../../body/substitute.ts';
import { range } from '../../nest/lists.ts';
import { type FlatLoop, type FlatOutput, type NestForm, operandKey, usesLoop } from '../flat-nest.ts';
import { blockReadBy, type BlockUse, type ComputedBlock, type Fusion, type Phase } from './phases.ts';
import { readOfBlock, type RowLoop } from './phases.ts';

/** Its methods take nodes of the whole nest's graphs. Those that were stored earlier become reads. */
export class PhaseList {
  readonly #nest: NestForm;
  readonly #phases: Phase[] = [];
  readonly #blocks: ComputedBlock[] = [];
  readonly #reads = new Map<Expr, Expr>();
  /** By block: the loop along which folds read it. */
  readonly #rows = new Map<number, RowLoop>();

  constructor(nest: NestForm) {
    this.#nest = nest;
  }

  get blockCount(): number {
    return this.#blocks.length;
  }

  /** A node that has been stored has none. */
  readonly childrenOf = (node: Expr): readonly Expr[] => (this.#reads.has(node) ? [] : childrenOf(node));

  /** Adds a phase that computes some nodes for every later one. */
  store(nodes: readonly Expr[], loops: readonly FlatLoop[]): void {
    this.add(nodes, loops).forEach((read, i) => this.#reads.set(nodes[i], read));
  }

  /** Says that some nodes inside folds are elements of the latest block, along one of its loops. */
  readAsRow(along: RowLoop, elements: readonly { readonly node: Expr; readonly index: RowIndex }[]): void {
    const block = this.#blocks.length - 1;
    this.#rows.set(block, along);
    for (const { node, index } of elements) this.#reads.set(node, readOfBlock(block, [index]));
  }

  /** Gives a read of each term's block. With a reducer, the phase reduces the nest's reduced loops within each block. */
  add(terms: readonly Expr[], loops: readonly FlatLoop[], reducer?: Reducer): Expr[] {
    const reduced = reducer ? this.#nest.reduced : [];
    const block = { loops: loops.filter((loop) => !reduced.includes(loop)), phase: this.#phases.length };
    const numbers = terms.map(() => this.#blocks.push(block) - 1);
    const outputs = terms.map((contribution, i): FlatOutput => ({
      source: numbers[i],
      reducer: reducer ?? copyReducer(false),
      contribution,
      finish: undefined,
      accumulate: false,
      earlier: [],
      counted: { names: [], precision: this.#nest.precision },
      ownLoops: [],
      scatters: [],
    }));
    const results = numbers.map((number): BlockUse => ({
      role: 'result',
      key: `block ${number}`,
      block: number,
    }));
    this.#phases.push(this.#phaseFor(loops, reduced, outputs, results));
    return numbers.map((number) => readOfBlock(number));
  }

  /** With a last phase, which writes the user's results. */
  end(loops: readonly FlatLoop[], outputs: readonly FlatOutput[]): Fusion {
    return {
      blocks: this.#blocks,
      phases: [...this.#phases, this.#phaseFor(loops, this.#nest.reduced, outputs, [])],
      wholeLoops: [...new Set(this.#rows.values())],
    };
  }

  #phaseFor(
    loops: readonly FlatLoop[],
    reduced: readonly FlatLoop[],
    outputs: readonly FlatOutput[],
    results: readonly BlockUse[],
  ): Phase {
    const { operands, counters, conditions } = this.#nest;
    const isLast = results.length === 0;
    const given = outputs.map(({ contribution }) => contribution as Expr);
    const terms = rewrite(given, (node, rebuild) => rebuild(this.#reads.get(node) ?? node));
    const nodes = [...nodesOf(terms)];
    const reads = new Map(
      nodes.flatMap((node) => (node.kind === 'input' ? [[operandKey('body', node), node]] : [])),
    );
    const blockUses = [...reads].flatMap(([key, read]): BlockUse[] => {
      const block = blockReadBy(read);
      if (block === undefined) return [];
      return [{ role: 'body', key, block, row: read.row.length > 0 ? this.#rows.get(block) : undefined }];
    });
    const otherLoops = [...this.#nest.parallel, ...this.#nest.reduced].filter(
      (loop) => !loops.includes(loop),
    );
    const arrays = placesWhere(operands, (operand) => {
      if (operand.role !== 'body') return isLast;
      return operand.isKey ? !otherLoops.some((loop) => usesLoop(operand, loop)) : reads.has(operand.key);
    });
    return {
      loops,
      reduced,
      outputs: outputs.map((output, i) => ({ ...output, contribution: terms[i] })),
      operands: [...blockUses, ...arrays, ...results],
      counters: placesWhere(counters, ({ role, source }) =>
        role === 'body' ? nodes.some((node) => node.kind === 'position' && node.loop === source) : isLast,
      ),
      conditions: placesWhere(conditions, ({ terms }) => terms.every(({ loop }) => loops.includes(loop))),
    };
  }
}

function placesWhere<Item>(items: readonly Item[], test: (item: Item) => boolean): number[] {
  return range(items.length).filter((place) => test(items[place]));
}
