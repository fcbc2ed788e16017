/** Writes a module in WebAssembly's text format, for people to read. */
import { forEachInstruction } from './code.ts';
import type { Code, FunctionCode, FunctionHeading, Global, Instruction, ModuleCode } from './code.ts';
import { MAXIMUM_PAGES } from './frame.ts';

/** A line ends after each of these, so that it holds one statement, operands first. */
const ENDS_A_LINE = /^(if|loop|else|end|br_if|call)$|\.set$|\.store/;

export function listing({ imports, globals, functions }: ModuleCode): string {
  const fields = [
    `(import "host" "memory" (memory 0 ${MAXIMUM_PAGES} shared))`,
    ...imports.map((entry) => `(import "${entry.from}" "${entry.name}" (${heading(entry)}))`),
    ...[...globals].map(globalLine),
    ...functions.flatMap(functionLines),
    `(export "run" (func $${functions[functions.length - 1].name}))`,
  ];
  return `(module\n${fields.map(indented).join('\n')})\n`;
}

function globalLine([name, { type, mutable, initial }]: [string, Global]): string {
  return `(global $${name} ${mutable ? `(mut ${type})` : type} (${spelling(initial)}))`;
}

function heading({ name, parameters, result }: FunctionHeading): string {
  const declared = [...parameters].map(([parameter, type]) => ` (param $${parameter} ${type})`);
  return `func $${name}${declared.join('')}${result ? ` (result ${result})` : ''}`;
}

function functionLines(code: FunctionCode): string[] {
  const locals = [...code.locals].map(([name, type]) => `(local $${name} ${type})`);
  const lines: string[] = [];
  while (locals.length > 0) lines.push(locals.splice(0, 4).join(' '));
  return [`(${heading(code)}`, ...lines.concat(statementLines(code.body)).map(indented), ')'];
}

function statementLines(body: Code): string[] {
  const lines: string[] = [];
  let words: string[] = [];
  let depth = 0;
  const endLine = (): void => {
    if (words.length > 0) lines.push('  '.repeat(depth) + words.join('  '));
    words = [];
  };
  forEachInstruction(body, (instruction) => {
    const { op } = instruction;
    if (op === 'else' || op === 'end') depth--;
    words.push(spelling(instruction));
    if (ENDS_A_LINE.test(op)) endLine();
    if (op === 'if' || op === 'loop' || op === 'else') depth++;
  });
  endLine();
  return lines;
}

function spelling({ op, name, offset, value, bytes }: Instruction): string {
  if (bytes && op === 'v128.const') {
    const words = [...new Uint32Array(Uint8Array.from(bytes).buffer)];
    return `${op} i32x4 ${words.map((word) => `0x${word.toString(16)}`).join(' ')}`;
  }
  const parts = [op, name && `$${name}`, offset ? `offset=${offset}` : undefined, value, bytes?.join(' ')];
  return parts.filter((part) => part !== undefined).join(' ');
}

function indented(line: string): string {
  return `  ${line}`;
}
