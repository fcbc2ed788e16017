/** The instructions of the loops that take most of the time. Each target is compiled for, whatever this machine is. */
import { expect, it } from 'vitest';
import { arm64 } from '../../src/codegen/arm64/architecture.ts';
import { compileToMachineCode } from '../../src/codegen/machine/compile.ts';
import { x64 } from '../../src/codegen/x64/architecture.ts';
import { SYSTEM_V } from '../../src/codegen/x64/conventions.ts';
import { advance, all, atMost, below } from '../../src/ir/ints.ts';
import { range } from '../../src/nest/lists.ts';
import { worksheet } from './worksheet.ts';

const AVX2 = x64('avx2', SYSTEM_V);
const TRIPS = 64;

/** The mnemonics of the first loop. */
function loopOf(architecture, write) {
  const { program } = worksheet('f32', architecture, write);
  const listing = compileToMachineCode(program, architecture, () => 0).listing();
  const [, , lines] = /^(\.L\w+):$([^]*?) \1$/m.exec(listing);
  return [...lines.matchAll(/^ {2}(?:\{vex\} )?([\w.]+)/gm)].map(([, mnemonic]) => mnemonic);
}

/** Six rows by two vectors. */
function tile(op, parts, types) {
  return ({ code, lanes, real, input, output }) => {
    const [a, b] = types.map((type) => code.variable(input(type, [])));
    const totals = range(12).map(() => code.variable(code.constant(0)));
    code.loop(0, TRIPS, 1, () => {
      const columns = [0, lanes].map((at) =>
        code.vector({ kind: 'load', from: advance(b, at * parts), parts }),
      );
      for (const i of range(6)) {
        const row = code.vector({ kind: 'broadcast', from: advance(a, i * parts), parts });
        columns.forEach((column, j) =>
          code.assign(totals[2 * i + j], code.apply(op, totals[2 * i + j], row, column)),
        );
      }
      code.assign(a, advance(a, 6 * parts));
      code.assign(b, advance(b, 2 * lanes * parts));
    });
    const to = output('totals', real, []);
    totals.forEach((total, i) => code.store(advance(to, i * lanes), total));
  };
}

const BYTES = tile('dotMixedBytes', 4, ['uint8', 'int8']);

it.each([
  [
    'AVX2',
    AVX2,
    tile('dotShorts', 2, ['int16', 'int16']),
    { vmovups: 2, vbroadcastss: 6, vpmaddwd: 12, vpaddd: 12 },
  ],
  ['AVX-VNNI', x64('avx2', SYSTEM_V, ['vnni']), BYTES, { vmovups: 2, vbroadcastss: 6, vpdpbusd: 12 }],
  ['NEON', arm64(['i8mm']), BYTES, { ldr: 8, sudot: 12 }],
])(
  'an unrolled tile of dot products on %s neither spills nor copies',
  (_, architecture, write, ofOneStep) => {
    const work = loopOf(architecture, write).filter((mnemonic) => !/^(lea|add|cmp|jl|b\.lt)$/.test(mnemonic));
    const expected = Object.entries(ofOneStep).flatMap(([mnemonic, count]) =>
      Array(4 * count).fill(mnemonic),
    );
    expect(work.sort()).toEqual(expected.sort());
  },
);

it('a histogram tests each key once, and moves one lane', () => {
  const mnemonics = loopOf(AVX2, ({ code, real, input, output }) => {
    const [keys, counts] = [input('uint8', []), output('counts', real, [])];
    const bins = code.int({ kind: 'element', from: input('int32', []) });
    code.loop(0, TRIPS, 1, (i) => {
      const key = code.int({ kind: 'element', from: advance(keys, i) });
      code.when(all(atMost(0, key), below(key, bins)), () => {
        const count = code.vector({ kind: 'load', from: advance(counts, key), count: 1 });
        code.store(advance(counts, key), code.apply('add', count, code.constant(1)), 1);
      });
    });
  });
  expect(mnemonics.join(' ')).toBe('movzx cmp jae vmovss vaddps vmovss lea cmp jl');
});
