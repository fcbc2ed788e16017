/** Reads the part of Python's syntax that a .npy header is written in. */

/** Tuples and lists are both arrays. */
export type Literal = string | number | boolean | Literal[] | Map<Literal, Literal>;

/** Python 2 wrote `L` after a long integer, and `u` before some strings. */
const TOKEN = /\s*(u?'(?:[^'\\]|\\.)*'|u?"(?:[^"\\]|\\.)*"|-?\d+L?|True|False|[()[\]{}:,]|$)/y;
const CLOSERS: Readonly<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };
const DEEPEST = 32;

/** Throws a `SyntaxError` for anything else. Escapes in strings are left as they are. */
export function parseLiteral(text: string): Literal {
  let [token, end] = ['', 0];
  const fail = (): never => {
    throw new SyntaxError(`it is not a Python literal near character ${end}`);
  };
  const advance = (): string => {
    const passed = token;
    TOKEN.lastIndex = end;
    token = (TOKEN.exec(text) ?? fail())[1];
    end = TOKEN.lastIndex;
    return passed;
  };
  const expect = (wanted: string): string => (token === wanted ? advance() : fail());

  const value = (depth: number): Literal => {
    const first = advance();
    if (first === 'True' || first === 'False') return first === 'True';
    if (/^-?\d/.test(first)) return Number.parseInt(first);
    if (/^u?['"]/.test(first)) return first.slice(first[0] === 'u' ? 2 : 1, -1);
    if (!Object.hasOwn(CLOSERS, first) || depth === DEEPEST) fail();
    const items: Literal[] = [];
    const entries = new Map<Literal, Literal>();
    while (token !== CLOSERS[first]) {
      const item = value(depth + 1);
      if (first === '{') {
        expect(':');
        entries.set(item, value(depth + 1));
      } else items.push(item);
      if (token !== CLOSERS[first]) expect(',');
    }
    advance();
    return first === '{' ? entries : items;
  };

  advance();
  const literal = value(0);
  expect('');
  return literal;
}
