/** AArch64, with NEON. */
import type { DotPrimitive } from '../../body/graph.ts';
import { range } from '../../nest/lists.ts';
import type { Architecture } from '../machine/architecture.ts';
import { GENERAL } from '../machine/code.ts';
import { line, type Memory } from '../machine/lines.ts';
import { CONSTANTS, entry, FRAME_CHAIN, LINK, linkage, PLATFORM } from './convention.ts';
import { ALIGN, conditional, moveImmediate, opcode, SCRATCH, SP, transfer } from './opcodes.ts';
import { selectInts } from './select-ints.ts';
import { selectVectors, VECTOR_BYTES } from './select-vectors.ts';

const RESERVED = [SCRATCH.number, PLATFORM, CONSTANTS, FRAME_CHAIN, LINK, SP];

/** What a processor may have besides, by the assembler's names, and the dot products that each brings. */
const DOTS = {
  dotprod: ['dotSignedBytes', 'dotUnsignedBytes'],
  i8mm: ['dotMixedBytes'],
} as const satisfies Record<string, readonly DotPrimitive[]>;

export type Extension = keyof typeof DOTS;

export function arm64(extensions: readonly Extension[] = []): Architecture {
  return {
    directives: extensions.length > 0 ? [['.arch armv8.2-a', ...extensions].join('+')] : [],
    vectorBytes: VECTOR_BYTES,
    registers: [range(32).filter((number) => !RESERVED.includes(number)), range(32), []],
    dots: extensions.flatMap((extension) => DOTS[extension]),
    frameBase: SP,
    constantsBase: CONSTANTS,
    largestScale: 1,

    selectInts,
    selectVectors: (code, precision) => selectVectors(code, selectInts(code), precision),

    move(to, from) {
      const isGeneral = to.bank === GENERAL;
      if (typeof from === 'number')
        return isGeneral ? moveImmediate(to, from) : [line(opcode('clearVector'), to)];
      if (from.kind !== 'register') return transfer('ld', isGeneral ? 'x' : 'q', to, from as Memory);
      return [isGeneral ? line(opcode('mov'), to, from) : line(opcode('bitOr'), to, from, from)];
    },
    store: (to, from) => transfer('st', from.bank === GENERAL ? 'x' : 'q', from, to),
    jump: (to, when) => line(when ? conditional('b', when) : opcode('b'), to),
    align: line(ALIGN, 16),
    linkage,
    entry,
  };
}
