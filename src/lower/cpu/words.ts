/** Reads integers as the bits of a vector. `ir/deepen.ts` says how a lane comes to hold several. */
import { shortSub } from '../../body/build.ts';
import { inEveryPart, joinParts } from '../../body/reducers/dots.ts';
import { unitOf, type WordForm } from '../../ir/flat-nest.ts';
import { advance, times } from '../../ir/ints.ts';
import type { Pointer, Vector } from '../../ir/program.ts';
import { range } from '../../nest/lists.ts';
import type { CpuContext } from './context.ts';

/** One unit of an operand in every lane, or adjacent ones: an element as a real, or a word. */
export function loadUnits(context: CpuContext, kind: 'load' | 'broadcast', from: Pointer): Vector {
  const { code, nest } = context;
  const form = context.arrayAt(from);
  if (!form?.words) return code.vector({ kind, from });
  const { parts } = form.words;
  if (unitOf(form) === parts) return lessZeroPoint(context, form.words, code.vector({ kind, from, parts }));

  const elements = partsAt(context, from).map((part) => code.vector({ kind, from: part, parts: 1 }));
  const [word] = context.compute([elements], (each) => [
    joinParts(
      range(parts).map((part) => each[part] ?? each[0]),
      nest.precision,
    ),
  ]);
  return lessZeroPoint(context, form.words, word);
}

/** Where the pieces of a unit lie. There are several only for a word whose elements are apart. */
export function partsAt(context: CpuContext, first: Pointer): Pointer[] {
  const form = context.arrayAt(first);
  const axis = form?.axes.findIndex(({ isInWords }) => isInWords) ?? -1;
  if (!form?.words || axis < 0 || unitOf(form) > 1) return [first];
  const stride = context.parameter('partStride', context.nest.operands.indexOf(form), axis);
  return range(form.words.parts).map((part) => advance(first, times(part, stride)));
}

/** What a read outside an operand gives, in every lane. */
export function padOf(context: CpuContext, operand: number): Vector {
  const { precision, operands } = context.nest;
  const { words } = operands[operand];
  const pad = context.realParameter('pad', operand);
  if (!words) return pad;
  const [word] = context.compute([[pad]], ([value]) => [inEveryPart(value, words.parts, precision)]);
  return lessZeroPoint(context, words, word);
}

function lessZeroPoint(context: CpuContext, { parts, zeroPoint }: WordForm, word: Vector): Vector {
  if (!zeroPoint) return word;
  const offset = inEveryPart(zeroPoint, parts, context.nest.precision);
  return context.compute([[word]], ([value]) => [shortSub(value, offset)])[0];
}
