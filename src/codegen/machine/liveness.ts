/**
 * Drops what no effect needs, and finds where each value is used and what each loop asks of the registers.
 *
 * Positions number the instructions in the order in which they are allocated: a branch's `otherwise` before its `then`.
 * A value that a region merges counts as an instruction that copies it.
 */
import { type Block, type Branch, forEachValue, type Instruction, type Loop, type Node } from './code.ts';
import type { Value } from './code.ts';
import { foldLoads } from './fold-loads.ts';

export interface LoopDemand {
  /** The values that it uses and does not define, each with a weight that grows with how often. */
  readonly invariants: Map<Value, number>;
  /** By bank, the most of its own values that are live at once, unless it makes calls. */
  pressure: number[];
  /** Calls on rare paths are not counted. */
  makesCalls: boolean;
  isInnermost: boolean;
}

export interface Liveness {
  readonly loops: ReadonlyMap<Loop, LoopDemand>;
  readonly makesCalls: boolean;
}

/** How much more often than its surroundings a block is taken to run. */
const FREQUENCY = { loop: 8, plain: 1, rare: 1 / 64 };

export function findLiveness(root: Block, effects: readonly Instruction[]): Liveness {
  markNeeded(effects);
  const numbering = new Numbering();
  numbering.block(root);
  return numbering;
}

function markNeeded(effects: readonly Instruction[]): void {
  const found: Value[] = [];
  const mark = (value: Value): void => {
    if (value.readers++ === 0) found.push(value);
  };
  for (let i = 0; i < effects.length; i++) forEachValue(effects[i].operands, mark);
  for (let i = 0; i < found.length; i++)
    forEachValue(found[i].definition?.operands ?? found[i].merges ?? [], mark);
}

class Numbering implements Liveness {
  readonly loops = new Map<Loop, LoopDemand>();
  makesCalls = false;
  #position = 0;
  #frequency = 1;
  #isRare = false;
  /** The innermost loop that is open, and its first position. */
  #demand: LoopDemand | undefined;
  #loopStart = -1;
  readonly #defined: Value[] = [];

  block(block: Block): void {
    const frequency = this.#frequency;
    const isRare = this.#isRare;
    this.#frequency *= FREQUENCY[block.role];
    this.#isRare ||= block.role === 'rare';
    block.start = this.#position;
    foldLoads(block.nodes);
    const kept: Node[] = [];
    for (let i = 0; i < block.nodes.length; i++) {
      const node = block.nodes[i];
      if (node.kind === 'branch') kept.push(this.#branch(node));
      else if (node.kind === 'loop') kept.push(this.#loop(node));
      else if (node.result?.readers !== 0) kept.push(this.#instruction(node));
    }
    block.nodes = kept;
    block.end = this.#position;
    this.#useInTurn(block.yields);
    this.#frequency = frequency;
    this.#isRare = isRare;
  }

  #instruction(instruction: Instruction): Instruction {
    forEachValue(instruction.operands, this.#use);
    if (instruction.result) this.#define(instruction.result);
    if (instruction.form.constraints.isCall) {
      this.makesCalls = true;
      if (this.#demand && !this.#isRare) this.#demand.makesCalls = true;
    }
    this.#position++;
    return instruction;
  }

  #branch(branch: Branch): Branch {
    for (const arm of [branch.otherwise, branch.then]) {
      arm.yields = neededOf(arm.yields, branch.results);
      this.block(arm);
    }
    const results = neededOf(branch.results, branch.results);
    results.forEach(this.#define);
    this.#position++;
    return { kind: 'branch', when: branch.when, then: branch.then, otherwise: branch.otherwise, results };
  }

  #loop(whole: Loop): Loop {
    const { body, again } = whole;
    const [initial, carried, results] = [whole.initial, whole.carried, whole.results].map((values) =>
      neededOf(values, whole.carried),
    );
    body.yields = neededOf(body.yields, whole.carried);
    this.#useInTurn(initial);

    const [outer, outerStart, firstDefined] = [this.#demand, this.#loopStart, this.#defined.length];
    const demand: LoopDemand = { invariants: new Map(), pressure: [], makesCalls: false, isInnermost: true };
    [this.#demand, this.#loopStart] = [demand, this.#position];
    // Each needs a place at the loop's head, even if only the results will read it.
    carried.forEach(this.#define);
    carried.forEach(this.#use);
    this.#position++;
    this.block(body);
    for (const value of demand.invariants.keys()) value.uses.push(this.#position);
    if (!demand.makesCalls) demand.pressure = mostLive(this.#defined.slice(firstDefined));

    [this.#demand, this.#loopStart] = [outer, outerStart];
    demand.invariants.forEach((weight, value) => this.#weigh(value, weight));
    if (outer) outer.isInnermost = false;
    if (outer && demand.makesCalls) outer.makesCalls = true;
    results.forEach(this.#define);
    this.#position++;
    const loop: Loop = { kind: 'loop', initial, carried, body, again, results };
    this.loops.set(loop, demand);
    return loop;
  }

  #useInTurn(values: readonly Value[]): void {
    for (const value of values) {
      this.#use(value);
      this.#position++;
    }
  }

  readonly #define = (value: Value): void => {
    value.start = this.#position;
    this.#defined.push(value);
  };

  readonly #use = (value: Value): void => {
    value.uses.push(this.#position);
    this.#weigh(value, this.#frequency);
  };

  #weigh(value: Value, weight: number): void {
    const invariants = this.#demand?.invariants;
    if (value.start < this.#loopStart) invariants?.set(value, (invariants.get(value) ?? 0) + weight);
  }
}

/** Those of `values` whose counterpart in `merged` is needed. */
function neededOf(values: readonly Value[], merged: readonly Value[]): Value[] {
  return values.filter((_, i) => merged[i].readers > 0);
}

/** By bank. `values` are in the order of their starts. */
function mostLive(values: readonly Value[]): number[] {
  const most = [0, 0, 0];
  /** By bank, the last uses of the values that have started, of which some may have passed. */
  const ends: number[][] = [[], [], []];
  for (let i = 0; i < values.length; i++) {
    const { bank, start, uses } = values[i];
    // Only a count that could be a new record is worth making exact.
    if (ends[bank].push(uses[uses.length - 1]) <= most[bank]) continue;
    ends[bank] = ends[bank].filter((end) => end > start);
    most[bank] = Math.max(most[bank], ends[bank].length);
  }
  return most;
}
