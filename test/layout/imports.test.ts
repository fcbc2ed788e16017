/** The lint rules that hold the layers apart, on files that exist only here. */
import { posix } from 'node:path';
import { ESLint } from 'eslint';
import { expect, it } from 'vitest';

const eslint = new ESLint({ cwd: posix.join(import.meta.dirname, '../..') });

async function isRefused(folder, code) {
  const [{ messages }] = await eslint.lintText(code, { filePath: `${folder}/virtual.ts` });
  expect(messages.filter(({ fatal }) => fatal)).toEqual([]);
  return messages.some(({ ruleId }) => ['nestile/layers', 'no-restricted-imports'].includes(ruleId));
}

function importOf(folder, target) {
  const path = posix.relative(folder, target);
  return `import '${path.startsWith('.') ? path : `./${path}`}/x.ts';`;
}

it.each([
  ['src/plan', 'src/nest'],
  ['src/body/language', 'src/body/math'],
  ['src/ir', 'src/body'],
  ['src/schedule/cpu', 'src/schedule'],
  ['src/lower/gpu', 'src/schedule/gpu'],
  ['src/codegen/c', 'src/ir'],
  ['runtime/host', 'src/nest'],
  ['runtime/backends/js', 'runtime/host'],
  ['runtime/run/cpu', 'runtime/backends'],
  ['runtime/compile', 'runtime/run/cpu'],
  ['runtime/compile', 'runtime/compile/callbacks'],
  ['runtime/api', 'runtime/compile'],
])('%s may import %s, and not the reverse', async (upper, lower) => {
  expect(await isRefused(upper, importOf(upper, lower))).toBe(false);
  expect(await isRefused(lower, importOf(lower, upper))).toBe(true);
});

it.each([
  ['src/body/math', 'src/plan'],
  ['src/codegen/c', 'src/schedule'],
  ['src/codegen/c', 'src/lower'],
  ['src/codegen/c', 'src/codegen/js'],
  ['src/schedule/cpu', 'src/schedule/gpu'],
  ['src/lower/cpu', 'src/lower/gpu'],
  ['runtime/backends/wasm', 'runtime/backends/native'],
  ['runtime/api', 'kernels'],
])('%s and %s do not import each other', async (one, other) => {
  expect(await isRefused(one, importOf(one, other))).toBe(true);
  expect(await isRefused(other, importOf(other, one))).toBe(true);
});

it.each([
  "import 'node:fs';",
  "import 'fs';",
  "import 'nestile';",
  "import type { X } from '../ir/x.ts';",
  "export type { X } from '../ir/x.ts';",
  "export * from '../ir/x.ts';",
  "await import('../ir/x.ts');",
  'await import(`../ir/${name}.ts`);',
  "export type X = import('../ir/x.ts').X;",
])('src/nest may not say %s', async (code) => {
  expect(await isRefused('src/nest', code)).toBe(true);
});
