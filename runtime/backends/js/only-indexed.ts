/** Proves, from the sources of a nest's functions and of their helpers, that a `:` input is only ever indexed. */
import { sourceOf } from '../../../src/body/language/syntax.ts';
import {
  type HelperCall,
  indexesOnly,
  type Use,
  type Uses,
  usesOf,
} from '../../../src/body/language/uses.ts';
import type { Callback, Nest } from '../../../src/nest/nest.ts';
import { Snapshot } from '../../host/reflection/observer.ts';

/** This also ends a recursion. */
const DEEPEST_HELPER = 4;

export function isOnlyIndexed({ helpers, outputs }: Nest, callback: Callback, name: string): boolean {
  const snapshot = new Snapshot();

  /** Only the nest's own functions, at depth 0, have a parameter whose fields are the inputs. */
  const calleeOf = (fn: object, call: HelperCall, depth: number): object | undefined => {
    if (!call.isFree)
      return depth === 0 ? helpers.find((helper) => helper.name === call.name)?.fn : undefined;
    const found = snapshot.variable(fn, call.name);
    return found.kind === 'function' || found.kind === 'builtin' ? found.object : undefined;
  };

  const holdsOf = (fn: object, uses: Uses, all: readonly Use[], depth: number): boolean =>
    all.every((use) => {
      if (indexesOnly(use)) return true;
      const call = depth < DEEPEST_HELPER ? uses.helperCall(use) : undefined;
      const helper = call && calleeOf(fn, call, depth);
      if (!call || !helper) return false;
      const inner = usesOf(sourceOf(helper), call.place);
      return inner !== undefined && holdsOf(helper, inner, inner.direct, depth + 1);
    });

  const holdsOfField = (fn: object, place: number): boolean => {
    const uses = usesOf(sourceOf(fn), place);
    return uses?.whole.length === 0 && holdsOf(fn, uses, uses.fields.get(name) ?? [], 0);
  };

  return holdsOfField(callback, 0) && outputs.every(({ finish }) => !finish || holdsOfField(finish, 1));
}
