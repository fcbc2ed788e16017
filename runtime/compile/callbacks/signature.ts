/** All that compiling a callback takes from its nest, as a signature. */
import type { Compilation } from '../../../src/body/language/compile.ts';
import { sourceOf } from '../../../src/body/language/syntax.ts';
import {
  hasLookup,
  type Input,
  type Nest,
  type Output,
  supportOf,
  tupleLengthOf,
} from '../../../src/nest/nest.ts';
import type { Signature } from '../../../src/nest/signature-cache.ts';
import { builtinName } from '../../host/reflection/realms.ts';

/** Built-ins of one name share a source, and so do all bound functions, which never compile. */
export function identify(fn: object): string {
  return builtinName(fn) ?? sourceOf(fn);
}

/** Names are strings and all else between them is a number, so two different nests cannot give one list. */
export function signatureOf({ precision, inputs, scalars, helpers, outputs }: Nest): Signature {
  const signature: (string | number)[] = [
    precision,
    inputs.length,
    scalars.length,
    helpers.length,
    outputs.length,
  ];
  let mayLookUp = outputs.some(hasLookup);
  for (const { name, subscripts, view } of inputs) {
    signature.push(name);
    for (let axis = 0; axis < subscripts.length; axis++) {
      if (subscripts[axis].kind === 'row') signature.push(view.shape[axis]);
      mayLookUp ||= subscripts[axis].kind !== 'affine';
    }
  }
  for (const { name } of scalars) signature.push(name);
  for (const { name, fn } of helpers) signature.push(name, identify(fn));
  for (const output of outputs) {
    const { name, finish, reduction } = output;
    signature.push(
      name,
      finish ? identify(finish) : 0,
      'combine' in reduction ? identify(reduction.combine) : 0,
      tupleLengthOf(reduction) ?? 0,
    );
    if (!finish) continue;
    // These settle which inputs finish sees, and whether its value is a position.
    signature.push(reduction.kind, supportBits(output));
    for (const input of inputs) signature.push(supportBits(input));
  }
  if (!mayLookUp) return signature;
  // These settle whether an index is surely inside its row, and whether f32 holds an index or a key.
  for (const { view, pad } of inputs) signature.push(view.dtype, String(pad));
  for (const { subscripts } of [...inputs, ...outputs])
    for (const axis of subscripts) if (axis.kind === 'lookup') signature.push(axis.input);
  return signature;
}

export function loopSignature({ loops }: Nest, usesLoops: Compilation['usesLoops']): Signature {
  const signature: (string | number)[] = [];
  if (usesLoops === 'no') return signature;
  for (const { name, bound } of loops) signature.push(name, usesLoops === 'bounds' ? bound : 0);
  return signature;
}

function supportBits(array: Input | Output): number {
  let bits = 0;
  for (const loop of supportOf(array)) bits |= 1 << loop;
  return bits;
}
