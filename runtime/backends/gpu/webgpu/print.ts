/** Prints a stage as WGSL. A workgroup copies each input's block to workgroup memory, and computes from there. */
import { nodesOf } from '../../../../src/body/graph.ts';
import { forEachPoint, product, range, sum } from '../../../../src/nest/lists.ts';
import { isPositional } from '../../../../src/nest/nest.ts';
import { type Block, sourceStep } from '../block.ts';
import { affine, Code, helpersFor, linear, rowMajorTerms } from '../code.ts';
import { countNames, type Kernels, type Phase } from '../device.ts';
import type { Point } from '../expression.ts';
import { BANKS, rootsOf, type Upload, volume } from '../layout.ts';
import type { Schedule, Stage } from '../schedule.ts';
import { type Tally, type Positions, StagePrinter } from '../stage-printer.ts';
import { HELPERS, WGSL } from './wgsl.ts';

/** The workgroup size of the kernels that take one cell for each invocation. */
const CELLS_PER_WORKGROUP = 64;

/** What follows the uniform `launch`, which is binding 0. */
export const STORAGE_BINDINGS = [
  ...BANKS.map((name) => ({ name, access: 'read', type: 'f32' })),
  { name: 'partials', access: 'read_write', type: 'u32' },
  { name: 'results', access: 'read_write', type: 'u32' },
];

export function printWgsl(schedule: Schedule, stage: Stage): Kernels {
  const kernel = (phase: Phase, size: number, declarations: string[] = []): string => {
    const printer = new WgslPrinter(new Code(WGSL), schedule, stage);
    printer[phase]();
    const main = [
      `@compute @workgroup_size(${size})`,
      'fn main(@builtin(workgroup_id) id: vec3u, @builtin(local_invocation_index) index: u32) {',
      '  let group = launch.firstGroup + i32(id.x);',
      '  let invocation = i32(index);',
      `${printer.code}\n}`,
    ].join('\n');
    return [...resources(schedule), ...declarations, '', ...helpersFor(main, HELPERS), main].join('\n');
  };
  const blocks = [...stage.staged].map(
    ([{ index }, { words }]) => `var<workgroup> block${index}: array<f32, ${words}>;`,
  );
  return {
    start: kernel('start', CELLS_PER_WORKGROUP),
    reduce: kernel('reduce', product(stage.invocations), blocks),
    finish: kernel('finish', CELLS_PER_WORKGROUP),
  };
}

export function workgroupCount(
  { chunk }: Schedule,
  { kept, tiles, parts, partials }: Stage,
  phase: Phase,
): number {
  if (phase === 'reduce') return volume(tiles, kept) * parts;
  return Math.ceil((volume(chunk, kept) * (phase === 'start' ? partials : 1)) / CELLS_PER_WORKGROUP);
}

/** One more than the last scalar slot that the graph reads. */
export function scalarCount({ body }: Schedule): number {
  const nodes = nodesOf(rootsOf(body));
  return [...nodes].reduce(
    (count, node) => (node.kind === 'scalar' ? Math.max(count, node.slot + 1) : count),
    0,
  );
}

function resources(schedule: Schedule): string[] {
  const fields = [
    'firstGroup: i32',
    'zero: u32',
    ...countNames(schedule).map((name) => `${name}: i32`),
    ...range(scalarCount(schedule)).map((slot) => `scalar${slot}: f32`),
  ];
  return [
    `struct Launch { ${fields.join(', ')} }`,
    '@group(0) @binding(0) var<uniform> launch: Launch;',
    ...STORAGE_BINDINGS.map(
      ({ name, access, type }, i) =>
        `@group(0) @binding(${i + 1}) var<storage, ${access}> ${name}: array<${type}>;`,
    ),
  ];
}

/** One cell of an invocation's register tile. */
interface Register {
  /** From the tile's corner. A cell beyond the tile's edge repeats the last one, and is not stored. */
  readonly offsets: Positions;
  readonly conditions: readonly string[];
}

class WgslPrinter extends StagePrinter {
  readonly #cells = volume(this.schedule.chunk, this.stage.kept);

  start(): void {
    const place = this.#ownItem(this.#cells * this.stage.partials);
    this.stage.outputs.forEach((output, o) => this.#store(o, place, this.identity(output)));
  }

  reduce(): void {
    const { code } = this;
    const { outputs, kept, reduced, tiles, invocations, parts, staged } = this.stage;
    const [part, tileNumber] = code.coordinates('group', [parts, volume(tiles, kept)], 'part');
    const keptCorner = this.corner(tileNumber, kept);
    // Neighbouring invocations hold neighbouring cells, so their stores coalesce.
    const loops = [...reduced, ...kept];
    const own = this.place(
      loops,
      code.coordinates(
        'invocation',
        loops.map((loop) => invocations[loop]),
        'own',
      ),
    );
    const registers = this.#registerTile(own, keptCorner);
    const totals = outputs.map((output) => registers.map(() => this.accumulator(this.identity(output))));

    const moves = ([{ block }]: [Upload, Block]): boolean =>
      block.terms.some(({ loop }) => reduced.includes(loop) && tiles[loop] > 1);
    for (const entry of staged) if (!moves(entry)) this.#stageBlock(...entry, keptCorner);
    // Steps depend only on the workgroup and the uniforms, so every invocation reaches every barrier.
    this.forEachStep(part, keptCorner, (corner) => {
      for (const entry of staged) if (moves(entry)) this.#stageBlock(...entry, corner);
      if (staged.size > 0) code.line('workgroupBarrier();');
      this.forEachTerm(corner, own, (term) => {
        const points = registers.map(({ offsets }) =>
          this.#stagedPoint(
            corner,
            this.place(
              kept,
              kept.map((loop) => offsets[loop]),
              term,
            ),
          ),
        );
        this.contribute(totals, points);
      });
      if ([...staged].some(moves)) code.line('workgroupBarrier();');
    });

    const lane = code.value(affine(rowMajorTerms(reduced, invocations), own), 'lane');
    const number = code.value(
      linear([
        [part, volume(invocations, reduced)],
        [lane, 1],
      ]),
      'partial',
    );
    registers.forEach((register, cell) =>
      this.#addToPartial(
        number,
        keptCorner,
        register,
        totals.map((list) => list[cell]),
      ),
    );
  }

  finish(): void {
    const number = this.#ownItem(this.#cells);
    const cell = this.cellAt(number);
    this.stage.outputs.forEach((output, o) => {
      const value = this.finishedCell(output, cell, (partial) =>
        this.#fetch(o, this.#placeOf(partial, number)),
      );
      this.code.line(`results[${linear([[number, 1]], o * this.#cells)}] = bitcast<u32>(${value});`);
    });
  }

  #ownItem(count: number): string {
    const item = this.code.value(`group * ${CELLS_PER_WORKGROUP} + invocation`, 'item');
    this.code.line(`if (${item} >= ${count}) { return; }`);
    return item;
  }

  /** An invocation's cells lie a workgroup apart, so that neighbours read neighbouring words. */
  #registerTile(own: Positions, corner: Positions): Register[] {
    const { kept, tile, invocations, registers } = this.stage;
    const cells: Register[] = [];
    forEachPoint(
      kept.map((loop) => registers[loop]),
      (point) => {
        const conditions: string[] = [];
        const offsets = kept.map((loop, rank) => {
          const skipped = point[rank] * invocations[loop];
          const offset = this.plus(own[loop], String(skipped));
          const extent = this.extent(loop, corner);
          if (extent === String(tile[loop]) && skipped + invocations[loop] <= tile[loop]) return offset;
          conditions.push(`${offset} < ${extent}`);
          return this.code.value(`min(${offset}, ${extent} - 1)`, 'at');
        });
        cells.push({ offsets: this.place(kept, offsets), conditions });
      },
    );
    return cells;
  }

  /** Consecutive invocations copy consecutive words. Past a ragged edge they copy other words, which nothing uses. */
  #stageBlock(
    { index, bank, base, block: source, operand }: Upload,
    { dimensions }: Block,
    corner: Positions,
  ): void {
    const { code } = this;
    const strides = source.dimensions.map(({ stride }) => stride);
    const moves = dimensions.map((dimension) => sourceStep(dimension, strides));
    const least = sum(dimensions.map(({ least }, d) => least * moves[d]));
    const first = code.value(
      affine(source.terms, [...corner, ...operand.row.map(() => '0')], source.constant + least),
      'first',
    );
    const extents = dimensions.map(({ extent }) => extent);
    const words = product(extents);
    const stride = {
      first: 'invocation',
      step: product(this.stage.invocations),
      end: String(words),
      most: words,
    };
    code.strided(stride, 'word', (word) => {
      const at = code.coordinates(word, extents, 'x');
      const from = linear([[first, 1], ...at.map((x, d) => [x, moves[d]] as const)]);
      const to = linear(at.map((x, d) => [x, dimensions[d].stride]));
      code.line(
        `block${index}[${to}] = ${bank}[${base > 0 ? `${base} + ` : ''}clamp(${from}, 0, ${source.words - 1})];`,
      );
    });
  }

  #stagedPoint(corner: Positions, offsets: Positions): Point {
    return this.point(corner, offsets, (upload, row) => {
      const block = this.stage.staged.get(upload);
      return block && `block${upload.index}[${affine(block.terms, [...offsets, ...row], block.constant)}]`;
    });
  }

  #addToPartial(
    number: string,
    corner: Positions,
    { offsets, conditions }: Register,
    totals: readonly Tally[],
  ): void {
    const add = (): void => {
      const cell = this.cellNumber(corner.map((start, loop) => this.plus(start, offsets[loop])));
      const place = this.#placeOf(number, cell);
      this.stage.outputs.forEach((output, o) => {
        this.merge(output, totals[o], this.#fetch(o, place));
        this.#store(o, place, totals[o]);
      });
    };
    if (conditions.length === 0) add();
    else this.code.block(`if (${conditions.map((condition) => `(${condition})`).join(' & ')})`, add);
  }

  #placeOf(partial: string, cell: string): string {
    return this.code.value(
      linear([
        [partial, this.#cells],
        [cell, 1],
      ]),
      'place',
    );
  }

  /** The words of the stage's `o`th output. Each slot has a plane of its own, so neighbouring cells stay neighbours. */
  #words(o: number, place: string): string[] {
    const { outputs, partials } = this.stage;
    const slots = outputs.map((output) =>
      isPositional(this.schedule.nest.outputs[output].reduction) ? 2 : 1,
    );
    const first = sum(slots.slice(0, o));
    return range(slots[o]).map(
      (slot) => `partials[${linear([[place, 1]], (first + slot) * partials * this.#cells)}]`,
    );
  }

  #fetch(o: number, place: string): Tally {
    return this.#words(o, place).map((word, slot) =>
      this.code.snapshot(`bitcast<${slot === 0 ? 'f32' : 'i32'}>(${word})`),
    );
  }

  #store(o: number, place: string, partial: Tally): void {
    this.#words(o, place).forEach((word, slot) =>
      this.code.line(`${word} = bitcast<u32>(${partial[slot]});`),
    );
  }
}
