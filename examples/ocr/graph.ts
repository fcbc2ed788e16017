/** Hands out a model's operations in chains, each of which can become one layer. */
import assert from 'node:assert/strict';
import type { Constant, Model, Operation } from './model.ts';

export class Graph {
  readonly #model: Model;
  readonly #pending: Set<Operation>;
  readonly #readers = new Map<string, Operation[]>();
  /** The output of the last operation taken. */
  latest = '';

  constructor(model: Model) {
    this.#model = model;
    this.#pending = new Set(model.operations);
    for (const operation of model.operations) {
      for (const name of operation.inputs) this.#readers.set(name, [...this.#readersOf(name), operation]);
    }
  }

  /** Starts a chain with the first operation that is left. */
  start(): Operation | undefined {
    const [first] = this.#pending;
    return first && this.#remove([first])[0];
  }

  /**
   * Extends the chain by operations of these types, each reading the one before, if they pass the test.
   * A layer stores only its last value, so nothing else may read the others.
   */
  take(
    types: readonly string[],
    test: (chain: Operation[]) => boolean = () => true,
  ): Operation[] | undefined {
    const chain: Operation[] = [];
    const readers: Operation[] = [];
    for (const type of types) {
      const candidates = this.#readersOf(chain.at(-1)?.output ?? this.latest);
      const next = candidates.find((reader) => reader.type === type && this.#pending.has(reader));
      if (!next) return undefined;
      chain.push(next);
      readers.push(...candidates);
    }
    return readers.every((reader) => chain.includes(reader)) && test(chain) ? this.#remove(chain) : undefined;
  }

  /** Takes an operation between the chain and a constant, and gives the constant. */
  takeConstant(type: string, test: (operand: Constant) => boolean = () => true): Constant | undefined {
    const [operation] =
      this.take([type], ([next]) => {
        const operand = this.operandOf(next);
        return operand !== undefined && test(operand);
      }) ?? [];
    return operation && this.operandOf(operation);
  }

  /** The constant in `x + c`, `c * x`, `x / c` and the like. Only sums and products may have it first. */
  operandOf({ type, inputs }: Operation): Constant | undefined {
    const [left, right] = inputs.map((name) => this.#model.constants.get(name));
    return right ?? (type === 'Add' || type === 'Mul' ? left : undefined);
  }

  /** The same, if it is a single number. */
  scalarOf(operation: Operation): number | undefined {
    const operand = this.operandOf(operation);
    return operand?.data.length === 1 ? operand.data[0] : undefined;
  }

  constant(name: string): Constant {
    return this.#model.constants.get(name) ?? assert.fail(`${name} is not constant.`);
  }

  #readersOf(name: string): Operation[] {
    return this.#readers.get(name) ?? [];
  }

  #remove(chain: Operation[]): Operation[] {
    for (const operation of chain) this.#pending.delete(operation);
    this.latest = chain[chain.length - 1].output;
    return chain;
  }
}
