/** The small files by which TypeScript and Deno reach a build. */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';

/** `portable` names the entries that are built for browsers too. */
export function writeFacades(entries: readonly string[], portable: readonly string[]): void {
  // Both kinds of module can import CommonJS, so one set of declarations serves, and a class has one type.
  write('dist/types/package.json', '{ "type": "commonjs" }');
  for (const entry of entries) {
    const name = entry.replace(/\.ts$/, '');
    const to = (build: string): string =>
      posix.relative(posix.dirname(`dist/${name}`), `dist/${build}/${name}.js`);
    write(`dist/${name}.d.ts`, `export * from "${to('types')}";`);
    if (!portable.includes(entry)) continue;
    // Node's build says what the entry exports.
    const [names] = /\{.*\}/.exec(readFileSync(`dist/node/${name}.js`, 'utf8')) as RegExpExecArray;
    write(`dist/${name}.deno.js`, forDeno(names, to('node'), to('browser')));
  }
}

/** Deno stops to ask for a permission that has not been given. The build for browsers needs none. */
function forDeno(names: string, node: string, browser: string): string {
  return `const isTrusted = ["read", "env", "sys", "ffi"].every((name) => Deno.permissions.querySync({ name }).state === "granted");
export const ${names} = isTrusted ? await import("${node}") : await import("${browser}");`;
}

function write(path: string, text: string): void {
  mkdirSync(posix.dirname(path), { recursive: true });
  writeFileSync(path, `${text}\n`);
}
