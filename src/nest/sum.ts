/**
 * The sum of a row's elements, or of a term for each. Compiled, it adds them in any order, so it is blocked and vectorised
 * as a nest's own sum is. A `for` loop keeps its order.
 */
export function sum(row: ArrayLike<number>): number;
export function sum<Element>(
  row: ArrayLike<Element>,
  term: (element: Element, position: number) => number,
): number;
export function sum(row: ArrayLike<unknown>, term?: (element: unknown, position: number) => number): number {
  let total = 0;
  for (let position = 0; position < row.length; position++)
    total += Number(term === undefined ? row[position] : term(row[position], position));
  return total;
}
