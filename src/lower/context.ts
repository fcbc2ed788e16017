/** What every part of a lowering shares: the code being written, and its parameters. */
import { argument } from '../body/build.ts';
import type { Expr } from '../body/graph.ts';
import { Builder } from '../ir/builder.ts';
import type { Int, Parameter, Program, Vector } from '../ir/program.ts';
import type { Precision } from '../nest/dtype.ts';
import { GraphEmitter } from './emit-graph.ts';

/**
 * `Call` describes one call of the program. A part of the lowering declares a parameter where it uses it, with a
 * function that reads its value from a call at launch time, so the code and its launcher cannot drift apart.
 */
export abstract class Context<Call> {
  readonly code: Builder;
  readonly #parameters: (Parameter & { read(call: Call): number })[];

  /** With a `sibling`, it writes the same program. */
  constructor(precision: Precision, sibling?: Context<Call>) {
    this.code = sibling?.code ?? new Builder(precision);
    this.#parameters = sibling ? sibling.#parameters : [];
  }

  /** One of the graph's numbers that are given at launch. */
  abstract scalar(index: number): Vector;

  int(name: string, read: (call: Call) => number): Int {
    return this.code.once(name, { kind: 'intParameter', index: this.#declare(name, 'int', read) });
  }

  real(name: string, read: (call: Call) => number): Vector {
    const type = this.code.precision;
    return this.code.once(name, { kind: 'realParameter', type, index: this.#declare(name, type, read) });
  }

  /** Emits a small graph on vectors that are already at hand. `build` is given a node for each of them. */
  compute(lists: readonly (readonly Vector[])[], build: (...lists: Expr[][]) => readonly Expr[]): Vector[] {
    const vectors = lists.flat();
    let count = 0;
    const roots = this.legalise(build(...lists.map((list) => list.map(() => argument(count++)))));
    const emitter = new GraphEmitter(this.code, roots, [[]], {
      variation: () => 0,
      read: (leaf) =>
        leaf.kind === 'argument' ? vectors[leaf.index] : this.scalar((leaf as { index: number }).index),
    });
    return roots.map((root) => emitter.value(root, []));
  }

  /** Equivalent graphs that the target computes rightly. */
  legalise(roots: readonly Expr[]): readonly Expr[] {
    return roots;
  }

  program(frame: Pick<Program, 'lanes' | 'buffers' | 'workgroupSize'>): Program {
    const { precision, procedures } = this.code;
    const parameters = this.#parameters.map(({ name, type }) => ({ name, type }));
    return { ...frame, precision, parameters, procedures };
  }

  /** The program's parameters for some calls, one call after another. */
  parametersFor(calls: readonly Call[]): Float64Array {
    const count = this.#parameters.length;
    const values = new Float64Array(calls.length * count);
    calls.forEach((call, i) =>
      this.#parameters.forEach(({ read }, j) => (values[i * count + j] = read(call))),
    );
    return values;
  }

  /** The parameter's number. Equal names mean the same parameter. */
  #declare(words: string, type: Parameter['type'], read: (call: Call) => number): number {
    const name = words.replaceAll(' ', '_');
    const known = this.#parameters.findIndex((parameter) => parameter.name === name);
    return known >= 0 ? known : this.#parameters.push({ name, type, read }) - 1;
  }
}
