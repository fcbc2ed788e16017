/** The TypeScript samples of a page of the manual. */
import { readFileSync } from 'node:fs';

/** Each has a file name, its code, and the lines that its comments promise it prints. */
export function samplesOf(page) {
  const text = readFileSync(new URL(`../../${page}`, import.meta.url), 'utf8');
  return [...text.matchAll(/^```ts\n(.*?)^```/gms)].map(([, code], i) => ({
    file: `${page.replace(/\W/g, '-')}-${i + 1}.ts`,
    code,
    promised: [...code.matchAll(/^console\.log\(.*\); \/\/ (.*?)(?:: [a-z].*)?$/gm)].map(([, line]) => line),
  }));
}
