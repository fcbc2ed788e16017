import type { NestCallback } from '../runtime/index.ts';

/** The callback that multiplies these inputs. The names become code, so they must never be a user's. */
export function productOf(names: readonly string[]): NestCallback {
  return new Function(`return ({ ${names.join(', ')} }) => ${names.join(' * ')};`)();
}
