/**
 * Compiles a loop program to machine code. Each procedure goes through these steps:
 *
 *     inline the hot procedure, and unroll loops          translate.ts, unroll.ts
 *     select instructions, sharing and hoisting them      translate.ts, procedure-writer.ts, and the target's selectors
 *     drop dead code, fold loads, and find values' uses   liveness.ts, fold-loads.ts
 *     allocate registers, and lay out the branches        allocate.ts
 *     encode                                              lines.ts, and the target's opcodes
 */
import type { LibraryFunction } from '../../body/graph.ts';
import { entryOf, type Procedure, type Program } from '../../ir/program.ts';
import { allocate } from './allocate.ts';
import type { Architecture } from './architecture.ts';
import type { Address, Value } from './code.ts';
import { Frame, inFrame, WORD } from './frame.ts';
import { writeLaneLoop } from './library.ts';
import { assemble, type Label, label, type Line, list, type Memory } from './lines.ts';
import { findLiveness } from './liveness.ts';
import { type Callee, type Linker, Translator } from './translate.ts';
import { type Writers, writersFor } from './writers.ts';

interface MachineCode {
  /** They may be placed at any multiple of 64. */
  readonly bytes: Uint8Array;
  /** The offset of `void entry(const double *parameters, void *const *buffers)`. */
  readonly entry: number;
  readonly stackBytes: number;
  listing(): string;
}

type Library = (name: LibraryFunction) => number;

export function compileToMachineCode(...args: Parameters<typeof compileInSteps>): MachineCode {
  const steps = compileInSteps(...args);
  let step = steps.next();
  while (!step.done) step = steps.next();
  return step.value;
}

/** It yields after each procedure. */
export function* compileInSteps(
  program: Program,
  architecture: Architecture,
  library: Library,
): Generator<void, MachineCode> {
  const compilation = new Compilation(program, architecture, library);
  for (const procedure of program.procedures) if (!procedure.isHot) yield compilation.add(procedure);
  const { frame } = compilation;
  const main = compilation.main();
  const lines = architecture.entry(frame, main).concat(...compilation.procedures);
  return {
    bytes: assemble(frame.constants, lines),
    entry: 4 * frame.constants.length,
    stackBytes: frame.bytes,
    listing: () => [...architecture.directives, list(frame.constants, lines)].join('\n'),
  };
}

class Compilation implements Linker {
  readonly program: Program;
  readonly frame: Frame;
  readonly parameters: readonly Memory[];
  readonly buffers: readonly Memory[];
  readonly procedures: Line[][] = [];
  readonly #architecture: Architecture;
  readonly #library: Library;
  readonly #callees = new Map<Procedure, Callee>();
  readonly #laneLoops = new Map<LibraryFunction, Label>();

  constructor(program: Program, architecture: Architecture, library: Library) {
    this.program = program;
    this.frame = new Frame(architecture);
    this.parameters = program.parameters.map(() => this.frame.reserve(WORD));
    this.buffers = program.buffers.map(() => this.frame.reserve(WORD));
    this.#architecture = architecture;
    this.#library = library;
  }

  /** Copies a call's parameters and the addresses of its buffers into the frame, and runs the program. */
  main(): Label {
    return this.#compile('main', ({ code, select }) => {
      const [parameters, buffers] = this.frame.words.slice(0, 2).map((word) => code.int(word));
      this.program.parameters.forEach(({ type }, i) => {
        const at = wordAt(parameters, i);
        select.store(inFrame(this.parameters[i]), type === 'int' ? select.loadWhole(at) : select.load(at));
      });
      this.buffers.forEach((place, i) => select.store(inFrame(place), select.load(wordAt(buffers, i))));
      code.effect(select.call(this.callee(entryOf(this.program)).label));
    });
  }

  callee(procedure: Procedure): Callee {
    return this.#callees.get(procedure) as Callee;
  }

  add(procedure: Procedure): void {
    const places = procedure.arguments.map(() => this.frame.reserve(WORD));
    let args: Value[] = [];
    const label = this.#compile(procedure.name, (writers) => {
      args = places.map((place) => writers.code.int(place));
      new Translator(writers, this).procedure(procedure, args);
    });
    const callee = { label, arguments: places.map((place, i) => (args[i].readers > 0 ? place : undefined)) };
    this.#callees.set(procedure, callee);
  }

  laneLoop(name: LibraryFunction): Label {
    const write = (writers: Writers): void => writeLaneLoop(writers, this.#library(name), this.program.lanes);
    if (!this.#laneLoops.has(name)) this.#laneLoops.set(name, this.#compile(`${name}ByLane`, write));
    return this.#laneLoops.get(name) as Label;
  }

  #compile(name: string, write: (writers: Writers) => void): Label {
    const writers = writersFor(this.#architecture, this.frame, this.program);
    write(writers);
    const { root, effects } = writers.code;
    const start = label(name);
    this.procedures.push(allocate(this.#architecture, this.frame, start, root, findLiveness(root, effects)));
    return start;
  }
}

function wordAt(base: Value, index: number): Address {
  return { base, index: undefined, scale: 1, offset: WORD * index, isStable: false };
}
