/** Proves, from the sources of a nest's functions and of their helpers, that a `:` input is only ever indexed. */
import { indexesOnly, type Use, type Uses, usesOf } from '../../../src/body/language/uses.ts';
import type { Callback, Nest } from '../../../src/nest/nest.ts';
import { Snapshot, sourceOf } from '../../host/reflection/observer.ts';

/** This also ends a recursion. */
const DEEPEST_HELPER = 4;

export function isOnlyIndexed({ outputs }: Nest, callback: Callback, name: string): boolean {
  const snapshot = new Snapshot();

  const holdsOf = (fn: object, uses: Uses, all: readonly Use[], depth: number): boolean =>
    all.every((use) => {
      if (indexesOnly(use)) return true;
      const call = depth < DEEPEST_HELPER ? uses.helperCall(use) : undefined;
      const helper = call && snapshot.variable(fn, call.name);
      if (!call || helper?.kind !== 'function') return false;
      const inner = usesOf(helper.detail, call.place);
      return inner !== undefined && holdsOf(helper.object, inner, inner.direct, depth + 1);
    });

  const holdsOfField = (fn: object, place: number): boolean => {
    const uses = usesOf(sourceOf(fn), place);
    return uses?.whole.length === 0 && holdsOf(fn, uses, uses.fields.get(name) ?? [], 0);
  };

  return holdsOfField(callback, 0) && outputs.every(({ finish }) => !finish || holdsOfField(finish, 1));
}
