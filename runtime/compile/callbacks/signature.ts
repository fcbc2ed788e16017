/** All that compiling a callback takes from its nest, as a signature. */
import type { Compilation } from '../../../src/body/language/compile.ts';
import { sourceOf } from '../../../src/body/language/syntax.ts';
import type { Nest, Subscript } from '../../../src/nest/nest.ts';
import type { Signature } from '../../../src/nest/signature-cache.ts';
import { builtinName } from '../../host/reflection/realms.ts';

/** Built-ins of one name share a source, and so do all bound functions, which never compile. */
export function identify(fn: object): string {
  return builtinName(fn) ?? sourceOf(fn);
}

/** Names are strings and all else between them is a number, so two different nests cannot give one list. */
export function signatureOf({ precision, inputs, scalars, helpers, outputs }: Nest): Signature {
  const signature: (string | number)[] = [precision, inputs.length, scalars.length, helpers.length];
  for (const { name, subscripts, view } of inputs) {
    signature.push(name);
    for (let axis = 0; axis < subscripts.length; axis++)
      if (subscripts[axis].kind === 'row') signature.push(view.shape[axis]);
  }
  for (const { name } of scalars) signature.push(name);
  for (const { name, fn } of helpers) signature.push(name, identify(fn));
  for (const { name, subscripts, finish, reduction } of outputs) {
    signature.push(
      name,
      finish ? identify(finish) : 0,
      reduction.kind === 'custom' ? identify(reduction.combine) : 0,
    );
    if (!finish) continue;
    // These settle which inputs finish sees, and whether its value is a position.
    signature.push(reduction.kind, supportBits(subscripts));
    for (const input of inputs) signature.push(supportBits(input.subscripts));
  }
  return signature;
}

export function loopSignature({ loops }: Nest, usesLoops: Compilation['usesLoops']): Signature {
  const signature: (string | number)[] = [];
  if (usesLoops === 'no') return signature;
  for (const { name, bound } of loops) signature.push(name, usesLoops === 'bounds' ? bound : 0);
  return signature;
}

function supportBits(subscripts: readonly Subscript[]): number {
  let bits = 0;
  for (const axis of subscripts)
    if (axis.kind !== 'row') for (const { loop } of axis.terms) bits |= 1 << loop;
  return bits;
}
