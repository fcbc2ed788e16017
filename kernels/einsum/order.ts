/** Chooses the order in which to contract operands two at a time. */

/** An operand's number, or the product of two trees. */
export type Tree = number | readonly [Tree, Tree];

/** A set of labels is a bit mask, and `lengths` has the length of each bit's label. */
export interface Network {
  readonly operands: readonly bigint[];
  readonly result: bigint;
  readonly lengths: readonly number[];
}

/** Some operands multiplied together: how, in how many iterations, and the labels that are left. */
interface Product {
  readonly tree: Tree;
  readonly cost: number;
  readonly labels: bigint;
}

type Score = (productSize: number, factorsSize: number) => number;

/** The exact search takes 3ⁿ steps: a few milliseconds at this size. */
const MOST_FOR_EXACT_SEARCH = 8;

/** Freeing the most memory suits a network of large tensors; making the least suits a chain with a thin end. */
const GREEDY_SCORES: readonly Score[] = [(product, factors) => product - factors, (product) => product];

/** Every label must be in the result or in two operands. The cost of an order is its number of iterations. */
export function contractionOrder(network: Network): Tree {
  if (network.operands.length <= MOST_FOR_EXACT_SEARCH) return cheapestOrder(network).tree;
  return GREEDY_SCORES.map((score) => greedyOrder(network, score)).reduce(cheaper).tree;
}

/** Dynamic programming over the subsets of the operands, each a bit mask too. */
function cheapestOrder({ operands, result, lengths }: Network): Product {
  const all = 2 ** operands.length - 1;
  const best: Product[] = [];
  operands.forEach((labels, tree) => (best[1 << tree] = { tree, cost: 0, labels }));

  for (let subset = 1; subset <= all; subset++) {
    const needed = result | union(operands.filter((_, i) => !(subset & (1 << i))));
    // Each split is tried once, with the half that holds the last operand on the right.
    for (let part = (subset - 1) & subset; part > (subset ^ part); part = (part - 1) & subset) {
      best[subset] = cheaper(best[subset], productOf(best[subset ^ part], best[part], needed, lengths));
    }
  }
  return best[all];
}

/** Always takes the pair with the least score, and leaves outer products until last. */
function greedyOrder({ operands, result, lengths }: Network, scoreOf: Score): Product {
  let pending = operands.map((labels, tree): Product => ({ tree, cost: 0, labels }));
  while (pending.length > 1) {
    const pairs = pending.flatMap((a, i) => pending.slice(i + 1).map((b) => [a, b]));
    const linked = pairs.filter(([a, b]) => a.labels & b.labels);
    const candidates = (linked.length > 0 ? linked : pairs).map(([a, b]) => {
      const others = pending.filter((other) => other !== a && other !== b);
      const product = productOf(a, b, result | union(others.map(({ labels }) => labels)), lengths);
      const [size, sizeA, sizeB] = [product, a, b].map(({ labels }) => volume(labels, lengths));
      return { next: [...others, product], score: scoreOf(size, sizeA + sizeB) };
    });
    pending = candidates.reduce((best, other) => (other.score < best.score ? other : best)).next;
  }
  return pending[0];
}

/** `needed` holds the labels of the result and of all the other operands. */
function productOf(a: Product, b: Product, needed: bigint, lengths: readonly number[]): Product {
  const loops = a.labels | b.labels;
  return { tree: [a.tree, b.tree], cost: a.cost + b.cost + volume(loops, lengths), labels: loops & needed };
}

function cheaper(best: Product | undefined, other: Product): Product {
  return best && best.cost <= other.cost ? best : other;
}

function union(sets: readonly bigint[]): bigint {
  return sets.reduce((all, set) => all | set, 0n);
}

function volume(labels: bigint, lengths: readonly number[]): number {
  let product = 1;
  for (let bit = 0, rest = labels; rest > 0n; bit++, rest >>= 1n) if (rest & 1n) product *= lengths[bit];
  return product;
}
