/** Chooses the order in which to contract operands two at a time. */

/** An operand's number, or the product of two trees. */
export type Tree = number | readonly [Tree, Tree];

/** A set of labels is a bit mask, and `lengths` has the length of each bit's label. */
export interface Network {
  readonly operands: readonly bigint[];
  readonly result: bigint;
  readonly lengths: readonly number[];
}

/** The exact search takes 3ⁿ steps: a few milliseconds at this size. */
const MOST_FOR_EXACT_SEARCH = 8;

/** Every label must be in the result or in two operands. The cost of an order is its number of iterations. */
export function contractionOrder(network: Network): Tree {
  return network.operands.length <= MOST_FOR_EXACT_SEARCH ? cheapestOrder(network) : greedyOrder(network);
}

/** Dynamic programming over the subsets of the operands, each a bit mask too. */
function cheapestOrder({ operands, result, lengths }: Network): Tree {
  const all = 2 ** operands.length - 1;
  const labelsOf = (subset: number): bigint => union(operands.filter((_, i) => subset & (1 << i)));
  const best: { tree: Tree; cost: number; labels: bigint }[] = [];

  for (let subset = 1; subset <= all; subset++) {
    const labels = labelsOf(subset) & (result | labelsOf(all ^ subset));
    const alone = (subset & (subset - 1)) === 0;
    if (alone) best[subset] = { tree: Math.log2(subset), cost: 0, labels };
    // Each split is met twice; the half with the last operand goes on the right.
    for (let part = (subset - 1) & subset; part > (subset ^ part); part = (part - 1) & subset) {
      const [a, b] = [best[subset ^ part], best[part]];
      const cost = a.cost + b.cost + volume(a.labels | b.labels, lengths);
      if (!best[subset] || cost < best[subset].cost) best[subset] = { tree: [a.tree, b.tree], cost, labels };
    }
  }
  return best[all].tree;
}

/** Always takes the pair whose product frees the most memory, and leaves outer products until last. */
function greedyOrder({ operands, result, lengths }: Network): Tree {
  let pending = operands.map((labels, tree): { tree: Tree; labels: bigint } => ({ tree, labels }));
  while (pending.length > 1) {
    const candidates = pending.flatMap((a, i) =>
      pending.slice(i + 1).map((b) => {
        const others = pending.filter((other) => other !== a && other !== b);
        const labels = (a.labels | b.labels) & (result | union(others.map((other) => other.labels)));
        const growth = volume(labels, lengths) - volume(a.labels, lengths) - volume(b.labels, lengths);
        return { tree: [a.tree, b.tree] as const, labels, others, growth, outer: !(a.labels & b.labels) };
      }),
    );
    const [choice] = candidates.sort((p, q) => Number(p.outer) - Number(q.outer) || p.growth - q.growth);
    pending = [...choice.others, choice];
  }
  return pending[0].tree;
}

function union(sets: readonly bigint[]): bigint {
  return sets.reduce((all, set) => all | set, 0n);
}

function volume(labels: bigint, lengths: readonly number[]): number {
  let product = 1;
  for (let bit = 0, rest = labels; rest > 0n; bit++, rest >>= 1n) if (rest & 1n) product *= lengths[bit];
  return product;
}
