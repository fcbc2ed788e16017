/** Calls from C and to it, under System V and under Windows. */
import { range } from '../../nest/lists.ts';
import { GENERAL, VECTOR } from '../machine/code.ts';
import { type Frame, PAGE, WORD } from '../machine/frame.ts';
import {
  type Label,
  type Line,
  line,
  type Memory,
  memory,
  register,
  type Register,
} from '../machine/lines.ts';
import { opcode, RAX, RBP, RBX, RCX, RDI, RDX, RSI, RSP } from './opcodes.ts';

export interface Convention {
  readonly arguments: readonly number[];
  /** What a function must preserve. */
  readonly saved: readonly number[];
  readonly savedVectors: readonly number[];
  /** Bytes that a caller leaves above the return address, for its callee to use. */
  readonly shadow: number;
}

export const SYSTEM_V: Convention = {
  arguments: [RDI, RSI, RDX, RCX],
  saved: [RBP, RBX, 12, 13, 14, 15],
  savedVectors: [],
  shadow: 0,
};

export const WINDOWS: Convention = {
  arguments: [RCX, RDX, 8, 9],
  saved: [RBP, RBX, RSI, RDI, 12, 13, 14, 15],
  savedVectors: range(10).map((i) => 6 + i),
  shadow: 32,
};

const general = (number: number): Register => register(GENERAL, number);
const [rax, rbx, rsp, rbp] = [RAX, RBX, RSP, RBP].map(general);
const [MOV, SUB, AND] = ['mov', 'sub', 'and'].map((name) => opcode(name, 8, 8));
const MOVUPS = opcode('movups', 16, 16);

/** Code with SSE instructions runs slowly while the upper halves of the registers are in use. */
function leaveVectors(hasVectors: boolean): Line[] {
  return hasVectors ? [line(opcode('vzeroupper'))] : [];
}

export function entry(convention: Convention, frame: Frame, main: Label, hasVectors: boolean): Line[] {
  const { saved, savedVectors } = convention;
  const oldStack = frame.reserve(WORD);
  const kept = savedVectors.map((number) => [register(VECTOR, number), frame.reserve(16)] as const);
  return [
    ...saved.map((number) => line(opcode('push', 8), general(number))),
    line(MOV, rax, rsp),
    line(AND, rsp, -64),
    ...range(Math.floor(frame.bytes / PAGE)).flatMap(() => [
      line(SUB, rsp, PAGE),
      line(MOV, memory(RSP, 0), 0),
    ]),
    line(SUB, rsp, frame.bytes % PAGE),
    line(MOV, rbp, rsp),
    line(MOV, oldStack, rax),
    ...kept.map(([vector, place]) => line(MOVUPS, place, vector)),
    ...range(2).map((i) => line(MOV, frame.words[i], general(convention.arguments[i]))),
    line(opcode('call'), main),
    ...leaveVectors(hasVectors),
    ...kept.map(([vector, place]) => line(MOVUPS, vector, place)),
    line(MOV, rsp, oldStack),
    ...saved.toReversed().map((number) => line(opcode('pop', 8), general(number))),
    line(opcode('ret')),
  ];
}

export function callC(
  convention: Convention,
  [callee, ...args]: readonly Memory[],
  takes: 'ints' | 'doubles',
  hasVectors: boolean,
): Line[] {
  const moveDouble = opcode('vmovsd', 8, 8);
  const passing =
    takes === 'ints'
      ? args.map((arg, i) => line(MOV, general(convention.arguments[i]), arg))
      : range(2).map((i) => line(moveDouble, register(VECTOR, i), args[i]));
  return [
    ...leaveVectors(hasVectors),
    ...passing,
    line(MOV, rbx, rsp),
    line(AND, rsp, -16),
    ...(convention.shadow > 0 ? [line(SUB, rsp, convention.shadow)] : []),
    line(opcode('call', 8), callee),
    line(MOV, rsp, rbx),
    takes === 'ints' ? line(MOV, callee, rax) : line(moveDouble, callee, register(VECTOR, 0)),
  ];
}
