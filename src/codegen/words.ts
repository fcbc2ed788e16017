/** The primitives that only a printer with vectors is given. */
import type { Primitive } from '../body/graph.ts';

export type WordPrimitive = Extract<Primitive, `${'word' | 'short' | 'dot'}${string}` | `${string}Word`>;

export type RealPrimitive = Exclude<Primitive, WordPrimitive>;

export function isOnWords(op: Primitive): op is WordPrimitive {
  return /^(word|short|dot)|Word$/.test(op);
}
