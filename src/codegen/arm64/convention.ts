/** Calls from C and to it. In all that is used here, Linux, macOS and Windows follow Arm's standard. */
import { range } from '../../nest/lists.ts';
import { GENERAL, VECTOR } from '../machine/code.ts';
import { type Frame, PAGE, WORD } from '../machine/frame.ts';
import { type Label, type Line, line, type Memory, register, type Register } from '../machine/lines.ts';
import { moveImmediate, opcode, SCRATCH, type Transfer, transfer } from './opcodes.ts';

/** The system may own x18, and profilers follow x29. */
export const [PLATFORM, CONSTANTS, FRAME_CHAIN, LINK] = [18, 28, 29, 30];

const SAVED: readonly (readonly [Transfer, Register])[] = [
  ...[...range(10).map((i) => 19 + i), LINK].map((number) => ['x', register(GENERAL, number)] as const),
  ...range(8).map((i) => ['d', register(VECTOR, 8 + i)] as const),
];

export function entry(frame: Frame, main: Label): Line[] {
  const places = SAVED.map(() => frame.reserve(WORD));
  const saving = (verb: 'ld' | 'st'): Line[] =>
    SAVED.flatMap(([what, saved], i) => transfer(verb, what, saved, places[i]));
  return [
    ...range(Math.floor(frame.bytes / PAGE)).flatMap(() => [
      line(opcode('growStackByPage')),
      line(opcode('touchStack')),
    ]),
    line(opcode('growStack'), frame.bytes % PAGE),
    ...saving('st'),
    line(opcode('adr'), CONSTANTS, { kind: 'label', name: 'constants', at: 0 }),
    ...range(2).flatMap((i) => transfer('st', 'x', i, frame.words[i])),
    line(opcode('bl'), main),
    ...saving('ld'),
    ...moveImmediate(SCRATCH, frame.bytes),
    line(opcode('shrinkStack'), SCRATCH),
    line(opcode('ret')),
  ];
}

export function linkage(frame: Frame, makesCalls: boolean): { prologue: Line[]; epilogue: Line[] } {
  const ret = line(opcode('ret'));
  if (!makesCalls) return { prologue: [], epilogue: [ret] };
  const place = frame.reserve(WORD);
  return { prologue: transfer('st', 'x', LINK, place), epilogue: [...transfer('ld', 'x', LINK, place), ret] };
}

export function callC([callee, ...args]: readonly Memory[], takes: 'ints' | 'doubles'): Line[] {
  const what = takes === 'ints' ? 'x' : 'd';
  return [
    ...args.flatMap((arg, i) => transfer('ld', what, i, arg)),
    ...transfer('ld', 'x', SCRATCH, callee),
    line(opcode('blr'), SCRATCH),
    ...transfer('st', what, 0, callee),
  ];
}
