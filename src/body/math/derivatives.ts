/** What the table's derivatives are written with, and those too long for a line of it. */

/** Applies an operation to the caller's symbols. Its name is as in a callback: an operator, or a function of `Math`. */
export type Apply<Term> = (op: string, ...args: (Term | number)[]) => Term;

/** A result's derivative by one argument. With `chosenIf` it is 1, and elsewhere the argument is a branch not taken. */
export type PartialDerivative<Term> = Term | number | { readonly chosenIf: Term };

/** One for each argument. */
export type Derivatives = <Term>(
  $: Apply<Term>,
  args: readonly Term[],
  result: Term,
) => readonly PartialDerivative<Term>[];

export type UnaryDerivative = <Term>($: Apply<Term>, x: Term, result: Term) => Term | number;

/** For a function that moves only in jumps. */
export const FLAT: Derivatives = (_, args) => args.map(() => 0);

/** `1 - x²`, without the cancellation near ±1. */
export function oneMinusSquare<Term>($: Apply<Term>, x: Term): Term {
  return $('*', $('-', 1, x), $('+', 1, x));
}

/** The first argument that does not lose to the result is chosen. So a tie, or a NaN, goes to the first. */
export function ofExtremum(kind: 'min' | 'max'): Derivatives {
  return ($, args, result) => {
    const losses = args.map((arg) => (kind === 'max' ? $('<', arg, result) : $('<', result, arg)));
    const isFirst = (place: number): (typeof args)[number] =>
      losses.slice(0, place).reduce((mask, loss) => $('and', loss, mask), $('not', losses[place]));
    return args.map((_, place) => ({ chosenIf: isFirst(place) }));
  };
}

/** Dividing twice by the length cannot overflow, as its square would. */
export const ofAtan2: Derivatives = ($, [y, x]) => {
  const length = $('hypot', y, x);
  return [x, $('neg', y)].map((side) => $('/', $('/', side, length), length));
};

/** At the origin it is 0, as that of `abs` is. */
export const ofHypot: Derivatives = ($, args, length) =>
  args.map((side) => $('select', $('===', length, 0), 0, $('/', side, length)));

/** `x ** 0` does not move with `x`, nor `0 ** p` with `p`, though both formulas would give NaN. */
export const ofPow: Derivatives = ($, [base, exponent], power) => [
  $('select', $('===', exponent, 0), 0, $('*', exponent, $('pow', base, $('-', exponent, 1)))),
  $('select', $('===', power, 0), 0, $('*', power, $('log', base))),
];

/** `a / b` may round up to a whole number that the exact quotient does not reach. */
export const ofRemainder: Derivatives = ($, [a, b], rest) => [1, $('round', $('/', $('-', rest, a), b))];
