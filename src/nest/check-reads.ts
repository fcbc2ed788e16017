/** Refuses an input whose sums of loops leave its array, with nothing to say what lies there. */
import { NestError } from './errors.ts';
import { checkLimit, LIMITS } from './limits.ts';
import { type Affine, type Input, reachOf, type Subscript } from './nest.ts';
import { isPadMode } from './padding.ts';
import { Region } from './region.ts';

export function checkReads(input: Input, bounds: readonly number[], where: readonly Affine[]): void {
  const { name, view, subscripts, pad } = input;
  if (subscripts.some((subscript) => hasNoPositions(subscript, bounds))) return;
  subscripts.forEach((subscript, axis) => {
    if (subscript.kind !== 'affine') return;
    const length = view.shape[axis];
    const [least, greatest] = reachOf(subscript, bounds);
    if (least >= 0 && greatest < length) return;
    if (pad === undefined) {
      if (least < 0 && mayHold(beyond(subscript, -1, -1), bounds, where))
        refuseRead(input, axis, least, where);
      if (greatest >= length && mayHold(beyond(subscript, 1, length), bounds, where))
        refuseRead(input, axis, greatest, where);
    }
    if (isPadMode(pad) && length === 0) {
      const message = `Input '${name}' has pad: '${pad}', but its axis ${axis} has no element to repeat. Pad it with a number.`;
      throw new NestError('OUT_OF_BOUNDS', message);
    }
    checkLimit(
      Math.max(-least, greatest),
      LIMITS.paddedReach,
      `positions of padding on '${name}'`,
      'Check its index.',
    );
  });
}

function hasNoPositions(subscript: Subscript, bounds: readonly number[]): boolean {
  if (subscript.kind === 'lookup') return subscript.loops.some((loop) => bounds[loop] === 0);
  return subscript.kind === 'affine' && subscript.terms.some(({ loop }) => bounds[loop] === 0);
}

/** The form that is 0 or more where a subscript is at `position`, or past it in the given direction. */
function beyond({ terms, constant }: Affine, direction: 1 | -1, position: number): Affine {
  return {
    kind: 'affine',
    terms: terms.map(({ loop, coefficient }) => ({ loop, coefficient: direction * coefficient })),
    constant: direction * (constant - position),
  };
}

/** Whether a form that is 0 or more somewhere in the box may be so in an iteration that runs. */
function mayHold(form: Affine, bounds: readonly number[], where: readonly Affine[]): boolean {
  return where.length === 0 || !new Region([...where, form], bounds).isSurelyEmpty;
}

function refuseRead({ name, view }: Input, axis: number, position: number, where: readonly Affine[]): never {
  const length = view.shape[axis];
  const problem =
    where.length === 0
      ? `is read at position ${position} of axis ${axis}, whose length is ${length}. Shorten the loops`
      : `may be read ${position < 0 ? 'before the start' : 'past the end'} of axis ${axis}, whose length is ${length}. Narrow where`;
  throw new NestError(
    'OUT_OF_BOUNDS',
    `Input '${name}' ${problem}, or say what lies outside: [array, index, { pad: 0 }].`,
  );
}
