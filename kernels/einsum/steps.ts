/** Turns a contraction into a list of nests of one or two inputs. */
import { contractionOrder, type Tree } from './order.ts';
import type { Contraction } from './subscripts.ts';

/** Sources count the operands first, and then the results of the steps. */
export interface Factor {
  readonly source: number;
  readonly index: string;
}

export interface Step {
  readonly factors: readonly Factor[];
  readonly index: string;
}

/** A factor, with the labels that its index runs over. */
interface Tensor extends Factor {
  readonly labels: readonly string[];
}

/** The last step gives the result. */
export function stepsOf(
  { operands, result, lengths }: Contraction,
  shapes: readonly (readonly number[])[],
): Step[] {
  // An axis of length 1 is read at position 0. That is broadcasting, and it spares the nest a loop.
  const inputs = operands.map((labels, source): Tensor => {
    const terms = labels.map((label, axis) => (shapes[source][axis] === 1 ? '0' : label));
    return { source, index: terms.join(), labels: [...new Set(terms)].filter((term) => term !== '0') };
  });
  const resultIndex = result.map((label) => (lengths.get(label) === 1 ? '0' : label)).join();
  if (inputs.length === 1) return [{ factors: inputs, index: resultIndex }];

  const steps: Step[] = [];
  const pending = new Set(inputs);

  /** Replaces some pending tensors by their product, summed over the labels that nothing else has. */
  function contract(factors: readonly Tensor[]): Tensor {
    for (const factor of factors) pending.delete(factor);
    const labels = [...new Set(factors.flatMap((factor) => factor.labels))].filter((label) =>
      isNeeded(label),
    );
    const index = pending.size === 0 ? resultIndex : labels.join();
    const product = { source: operands.length + steps.length, index, labels };
    steps.push({ factors, index });
    pending.add(product);
    return product;
  }

  function isNeeded(label: string, except?: Tensor): boolean {
    return (
      result.includes(label) || [...pending].some((other) => other !== except && other.labels.includes(label))
    );
  }

  // A label that only one operand has is summed first, and not once for each element of another.
  const leaves = inputs.map((input) =>
    input.labels.every((label) => isNeeded(label, input)) ? input : contract([input]),
  );

  const names = [...lengths.keys()];
  const maskOf = (labels: readonly string[]): bigint =>
    labels.reduce((mask, label) => mask | (1n << BigInt(names.indexOf(label))), 0n);
  const follow = (tree: Tree): Tensor =>
    typeof tree === 'number' ? leaves[tree] : contract(tree.map(follow));
  follow(
    contractionOrder({
      operands: leaves.map(({ labels }) => maskOf(labels)),
      result: maskOf(result),
      lengths: [...lengths.values()],
    }),
  );
  return steps;
}
