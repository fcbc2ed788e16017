/**
 * Prints a stage as gpu.js kernels, in which a thread returns one cell. gpu.js cannot address workgroup memory, so the
 * tile orders the threads: those that run together work on one tile, and step through the reduction block by block.
 */
import { Code, COMMON_OPERATIONS, type Dialect, helpersFor, infix, linear, type Operation } from '../code.ts';
import { unsupported, USE_WEBGPU } from '../coverage.ts';
import { countNames, type Kernels, type Phase } from '../device.ts';
import { longestTrip } from '../folds.ts';
import { BANKS, volume } from '../layout.ts';
import { type Schedule, type Stage, TRIPS_PER_PASS } from '../schedule.ts';
import { type Positions, StagePrinter } from '../stage-printer.ts';
import { withoutBits } from './math.ts';

/** gpu.js has no literal for these. They lead the `launch` array, and the counts and the scalars follow. */
export const SPECIAL_VALUES = [Infinity, -Infinity, NaN, -0];

/** A kernel's source is its helper functions, and then its own. */
export const BETWEEN_FUNCTIONS = '\n\n';

const HELPERS = {
  // Indices are f32, and a shader's division may be a little off.
  quotient: `function quotient(a, b) {
  const guess = Math.floor(a / b);
  const rest = a - guess * b;
  return rest < 0.0 ? guess - 1.0 : rest >= b ? guess + 1.0 : guess;
}`,
  nearest: `function nearest(a) {
  const up = Math.floor(a + 0.5);
  return up - a === 0.5 ? 2.0 * Math.floor(up * 0.5) : up;
}`,
};

const math =
  (name: string): Operation =>
  (...args) =>
    `Math.${name}(${args.join(', ')})`;

/** gpu.js takes the result of `<=` or `===` for a number, unless it is part of a logical expression. */
const boolean = (comparison: string): string => `(${comparison} && true)`;

/** Shader compilers fold `a === a`, but not a comparison with an infinity that arrives at launch. */
const equal: Operation = (a, b) => boolean(a === b ? `${a} <= launch[0]` : `${a} === ${b}`);
/** They also turn `!(a < b)` into `a >= b`, which is wrong for NaN. They cannot see that this is a negation. */
const not: Operation = (a) => `(${a} ? launch[0] : launch[1]) < 0.0`;
const isNaN: Operation = (a) => not(equal(a, a));

function refuseBits(): never {
  throw unsupported('gpu.js', 'operations on the bits of a number', USE_WEBGPU);
}

function dialectFor(schedule: Schedule): Dialect {
  const counts = countNames(schedule);
  return {
    keywords: { constant: 'const', variable: 'let' },
    // gpu.js makes a counter an integer, and would truncate whatever is combined with it.
    loop: (name, count) => [
      `for (let i${name} = 0; i${name} < ${count}; i${name}++)`,
      `const ${name} = i${name};`,
    ],
    real(value) {
      const single = Math.fround(value);
      const special = SPECIAL_VALUES.findIndex((other) => Object.is(other, single));
      if (special >= 0) return `launch[${special}]`;
      return /^-?\d+$/.test(String(single)) ? `${single}.0` : String(single);
    },
    indexToReal: (index) => (/^\d+$/.test(index) ? `${index}.0` : index),
    quotient: (a, b) => `quotient(${a}, ${b})`,
    least: math('min'),
    library: (name, args) => math(name)(...args),
    operations: {
      ...COMMON_OPERATIONS,
      and: infix('&&'),
      or: infix('||'),
      mulAdd: (a, b, c) => `${a} * ${b} + ${c}`,
      abs: math('abs'),
      sqrt: math('sqrt'),
      floor: math('floor'),
      ceil: math('ceil'),
      trunc: math('trunc'),
      nearest: (a) => `nearest(${a})`,
      min: (a, b) => `${a} < ${b} || ${isNaN(a)} ? ${a} : ${b}`,
      max: (a, b) => `${a} > ${b} || ${isNaN(a)} ? ${a} : ${b}`,
      lesser: (a, b) => `${a} < ${b} ? ${a} : ${b}`,
      greater: (a, b) => `${a} > ${b} ? ${a} : ${b}`,
      select: (mask, a, b) => `${mask} ? ${a} : ${b}`,
      le: (a, b) => boolean(`${a} <= ${b}`),
      eq: equal,
      ne: (a, b) => not(equal(a, b)),
      not,
    },
    bits: { fromReal: refuseBits, toReal: refuseBits },
    // Only the formulas that `withoutBits` replaces depend on it.
    pin: (a) => a,
    substitute: withoutBits,
    count: (name) => `launch[${SPECIAL_VALUES.length + counts.indexOf(name)}]`,
    scalar: (slot) => `launch[${SPECIAL_VALUES.length + counts.length + slot}]`,
  };
}

export function printGpuJs(schedule: Schedule, stage: Stage): Kernels {
  const { body } = schedule;
  const [output] = stage.outputs;
  if (longestTrip([body.contributions[output], body.finishes[output] ?? []].flat()) > TRIPS_PER_PASS) {
    throw unsupported('gpu.js', `loops of more than ${TRIPS_PER_PASS} trips inside a callback`, USE_WEBGPU);
  }
  const kernel = (phase: Phase, parameters: readonly string[]): string => {
    const printer = new GpuJsPrinter(new Code(dialectFor(schedule)), schedule, stage);
    printer.code.line(`return ${printer[phase]()};`);
    const text = String(printer.code);
    return [...helpersFor(text, HELPERS), `function ${phase}(${parameters.join(', ')}) {\n${text}\n}`].join(
      BETWEEN_FUNCTIONS,
    );
  };
  const parameters = ['launch', ...BANKS, 'partials'];
  return {
    start: kernel('start', ['launch']),
    reduce: kernel('reduce', parameters),
    finish: kernel('finish', parameters),
  };
}

/**
 * Partial results are stored tile after tile, with no gaps at ragged edges. Along each kept loop in turn, the tiles
 * before this one hold its corner times the `cross` section: the tile's extents so far, and the chunk's after.
 */
class GpuJsPrinter extends StagePrinter {
  readonly #output = this.stage.outputs[0];
  readonly #cells = volume(this.schedule.chunk, this.stage.kept);

  start(): string {
    return this.identity(this.#output)[0];
  }

  reduce(): string {
    const { code } = this;
    const { kept, parts } = this.stage;
    const thread = code.value('this.thread.x', 'thread');
    const [part, number] = code.coordinates(thread, [parts, this.#cells], 'part');
    const { keptCorner, offsets } = this.#locate(number);
    const total = this.accumulator(this.identity(this.#output));
    this.forEachStep(part, keptCorner, (corner) =>
      this.forEachTerm(corner, this.place([], []), (term) =>
        this.contribute([[total]], [this.point(corner, this.place(kept, offsets, term))]),
      ),
    );
    this.merge(this.#output, total, [code.value(`partials[${thread}]`)]);
    return total[0];
  }

  finish(): string {
    const { code } = this;
    const cell = this.cellAt(code.value('this.thread.x', 'thread'));
    const number = this.#numberOf(cell);
    return this.finishedCell(this.#output, cell, (part) => [
      code.value(
        `partials[${code.value(
          linear([
            [part, this.#cells],
            [number, 1],
          ]),
          'at',
        )}]`,
      ),
    ]);
  }

  /** Goes through the kept loops. `tileIndex` says which tile to take along each, given the cells that come before. */
  #descend(tileIndex: (loop: number, before: string, cellsPerTile: string) => string): {
    corner: Positions;
    extents: string[];
    before: string;
  } {
    const { code } = this;
    const { kept, tile, tiles } = this.stage;
    const corner = [...this.place([], [])];
    const extents: string[] = [];
    let before = '0';
    kept.forEach((loop, rank) => {
      if (tiles[loop] > 1) {
        const cross = this.#product([...extents, String(volume(this.schedule.chunk, kept.slice(rank + 1)))]);
        const size = String(tile[loop]);
        const index = code.value(tileIndex(loop, before, this.#product([cross, size])), 'tile');
        corner[loop] = this.#product([index, size]);
        before = this.plus(before, this.#product([corner[loop], cross]));
      }
      extents.push(this.extent(loop, corner));
    });
    return { corner, extents, before };
  }

  #locate(number: string): { keptCorner: Positions; offsets: string[] } {
    const rest = (before: string): string =>
      this.code.value(
        linear([
          [number, 1],
          [before, -1],
        ]),
        'rest',
      );
    const { corner, extents, before } = this.#descend((_, before, cells) =>
      this.code.dialect.quotient(rest(before), cells),
    );
    const box = extents.map((extent) => (extent === '1' ? 1 : extent));
    return { keptCorner: corner, offsets: this.code.coordinates(rest(before), box, 'own') };
  }

  #numberOf(cell: Positions): string {
    const { kept, tile } = this.stage;
    const { corner, extents, before } = this.#descend((loop) =>
      this.code.dialect.quotient(cell[loop], String(tile[loop])),
    );
    const inTile = kept.reduce((outer, loop, rank) => {
      const terms = [
        [this.#product([outer, extents[rank]]), 1],
        [cell[loop], 1],
        [corner[loop], -1],
      ] as const;
      return this.code.value(linear(terms), 'at');
    }, '0');
    return this.plus(before, inTile);
  }

  #product(factors: readonly string[]): string {
    const names = factors.filter((factor) => !/^\d+$/.test(factor));
    const scale = factors.reduce(
      (total, factor) => (names.includes(factor) ? total : total * Number(factor)),
      1,
    );
    return this.code.value(linear([[names.join(' * ') || '1', scale]]), 'size');
  }
}
