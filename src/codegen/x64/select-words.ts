/** Selects the instructions for the primitives on words, with AVX2 or AVX-512. */
import { range } from '../../nest/lists.ts';
import { Form, type Value, VECTOR } from '../machine/code.ts';
import type { ProcedureWriter } from '../machine/procedure-writer.ts';
import { unprintable } from '../source.ts';
import type { WordPrimitive } from '../words.ts';
import type { Extension } from './features.ts';
import { broadcastBytes, lanewise, single } from './forms.ts';

const SYMMETRIC = { wordAdd: 'vpaddd', wordMul: 'vpmulld', shortAdd: 'vpaddw' };
const ORDERED = {
  wordSub: 'vpsubd',
  wordShiftLeft: 'vpsllvd',
  wordShiftRight: 'vpsravd',
  wordShiftRightUnsigned: 'vpsrlvd',
  shortSub: 'vpsubw',
};

/** A byte for each of the 16 nibbles: how many bits it has set. */
const NIBBLE_COUNTS = [0x02010100, 0x03020201, 0x03020201, 0x04030302];

export function selectWords(
  code: ProcedureWriter,
  bytes: number,
  extensions: readonly Extension[],
): (op: Exclude<WordPrimitive, 'toWord' | 'fromWord'>, args: readonly Value[]) => Value {
  const hasVnni = extensions.includes('vnni');
  const { symmetric, ordered } = lanewise(code, bytes);
  const repeated = (...words: number[]): Value =>
    code.constant(range(bytes / 4).map((word) => words[word % words.length]));

  function popcount(words: Value): Value {
    if (extensions.includes('vpopcntdq'))
      return code.pure(single('vpopcntd', [bytes, bytes], { inMemory: 0 }), VECTOR, [words]);
    const countsOfLow = (value: Value): Value =>
      ordered('vpshufb', [repeated(...NIBBLE_COUNTS), symmetric('vandps', value, repeated(0x0f0f0f0f))]);
    const high = countsOfLow(code.pure(single('vpsrld', [bytes, bytes]), VECTOR, [words, 4]));
    const ofBytes = symmetric('vpaddb', high, countsOfLow(words));
    return symmetric(
      'vpmaddwd',
      ordered('vpmaddubsw', [ofBytes, repeated(0x01010101)]),
      repeated(0x00010001),
    );
  }

  return (op, args) => {
    const { 0: a, 1: b } = args;
    switch (op) {
      case 'wordAdd':
      case 'wordMul':
      case 'shortAdd':
        return symmetric(SYMMETRIC[op], a, b);
      case 'wordPopcount':
        return popcount(a);
      case 'dotShorts':
        if (hasVnni) return code.pure(dot('vpdpwssd', bytes), VECTOR, args);
        return symmetric('vpaddd', a, symmetric('vpmaddwd', b, args[2]));
      case 'dotMixedBytes':
      case 'dotSignedBytes':
      case 'dotUnsignedBytes':
        if (hasVnni && op === 'dotMixedBytes') return code.pure(dot('vpdpbusd', bytes), VECTOR, args);
        return unprintable({ kind: op }, 'this processor');
      default:
        return ordered(ORDERED[op], args);
    }
  };
}

/** Of the total and then the factors, which may change places if both are signed. */
function dot(name: 'vpdpwssd' | 'vpdpbusd', bytes: number): Form {
  const form = single(name, [bytes, bytes, bytes], {
    isTied: true,
    inMemory: 2,
    broadcasts: broadcastBytes(name),
  });
  if (name === 'vpdpbusd') return form;
  const variants = [{ form, order: [0, 2, 1] }];
  return Form.once(`${name} ${bytes}`, () => new Form(form.write, { ...form.constraints, variants }));
}
