/** Reads a nest over files from the words `ik,kj->ij a.npy b.npy -o c.npy`. */
import { parseContraction } from '../kernels/einsum/subscripts.ts';
import type { NestCallback, NestSpec } from '../runtime/index.ts';
import { createNpy } from '../runtime/io/index.ts';
import { type Arguments, refuse } from './command.ts';
import { checkSubscripts, OUTPUT } from './nest.ts';
import { isSafetensors, openOperand } from './operands.ts';
import { productOf } from './product.ts';
import { type ResultType, resultType } from './result-type.ts';

export interface FileNest {
  readonly spec: NestSpec;
  readonly callback: NestCallback;
  readonly result: { readonly output: string; readonly shape: readonly number[]; readonly dtype: ResultType };
}

const EXAMPLE = "'ik,kj->ij' a.npy b.npy -o c.npy";

/** Only the inputs' headers are read, and nothing is written. */
export function openFileNest(args: Arguments): FileNest {
  const [subscripts, ...words] = args.words;
  if (subscripts === undefined) refuse(`There are no subscripts. Write a nest such as ${EXAMPLE}.`);
  checkSubscripts(subscripts, EXAMPLE);
  if (words.length === 0) refuse(`There are no inputs. Give the subscripts, then the files: ${EXAMPLE}.`);
  const output = args.options.get('--output') ?? refuse('There is no output. Name its file, as in -o c.npy.');
  if (isSafetensors(output)) refuse('The result cannot be a safetensors file. Give -o a .npy file.');

  const arrays = words.map(openOperand);
  const shapes = arrays.map(({ shape }) => shape);
  const { operands, result, lengths } = parseContraction(subscripts, shapes);
  const inputs = operands.map((labels, i) => {
    // An axis of length 1 is broadcast by reading it at position 0.
    const terms = labels.map((label, axis) => (shapes[i][axis] === lengths.get(label) ? label : '0'));
    return [`operand${i}`, [arrays[i], terms.join()]] as const;
  });
  const shape = result.map((label) => lengths.get(label) as number);
  const dtype = resultType(args, arrays);
  return {
    spec: {
      inputs: Object.fromEntries(inputs),
      outputs: { [OUTPUT]: { index: result.join(), into: createNpy(output, shape, dtype) } },
    },
    callback: productOf(inputs.map(([name]) => name)),
    result: { output, shape, dtype },
  };
}
