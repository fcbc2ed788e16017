import { isBuiltin } from 'node:module';
import { dirname, relative, resolve, sep } from 'node:path';
import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/**
 * A layer imports only from itself and from those before it, so there are no cycles. A file belongs to the
 * longest path that holds it. With `*`, each sub-folder that is not named is a layer, and they do not import each other.
 */
const LAYERS = [
  ['src/nest'],
  ['src/plan'],
  ['src/body', 'src/body/math', 'src/body/reducers', 'src/body/language'],
  ['src/gradient'],
  ['src/ir'],
  ['src/schedule', 'src/schedule/*'],
  ['src/lower', 'src/lower/*'],
  ['src/report'],
  ['src/codegen', 'src/codegen/machine', 'src/codegen/*'],
  ['runtime/host', 'runtime/host/*'],
  ['runtime/backends', 'runtime/backends/foreign', 'runtime/backends/*'],
  ['runtime/run', 'runtime/run/*', 'runtime/run/blocks'],
  ['runtime/compile/*', 'runtime/compile'],
  ['runtime/api', 'runtime/index.ts'],
  ['runtime/io', 'runtime/mpi'],
].flat();

/** Earlier layers that a folder must do without. */
const SKIPPED = {
  'src/body': ['src/plan'],
  'src/codegen': ['src/plan', 'src/schedule', 'src/lower', 'src/report'],
};

const isIn = (path, folder) => `${path}/`.startsWith(`${folder}/`);
const fromRoot = (path) => relative(import.meta.dirname, path).replaceAll(sep, '/');

function layerOf(path) {
  const holders = LAYERS.flatMap((layer, rank) => {
    const name = new RegExp(`^${layer.replace('*', '[^/]+(?=/)')}(?=/|$)`).exec(path)?.[0];
    return name ? [{ name, rank, isWild: layer.includes('*') }] : [];
  });
  return holders.sort((a, b) => b.name.length - a.name.length || a.isWild - b.isWild)[0];
}

function mayImport(file, specifier) {
  if (!specifier.startsWith('.'))
    return !isIn(specifier, 'nestile') && !(isIn(file, 'src') && isBuiltin(specifier));
  const target = fromRoot(resolve(import.meta.dirname, dirname(file), specifier));
  const [from, to] = [layerOf(file), layerOf(target)];
  const skipped = Object.keys(SKIPPED).flatMap((folder) => (isIn(file, folder) ? SKIPPED[folder] : []));
  if (!from || !to || skipped.some((folder) => isIn(target, folder))) return false;
  return to.name === from.name || to.rank < from.rank;
}

const layers = {
  create(context) {
    const file = fromRoot(context.filename);
    const check = ({ source }) => {
      const specifier = source?.value ?? source?.quasis?.[0].value.cooked;
      if (!specifier || mayImport(file, specifier)) return;
      const message = `${dirname(file)} may not import ${specifier}. See LAYERS in eslint.config.js; src also does no I/O.`;
      context.report({ node: source, message });
    };
    return {
      'ImportDeclaration, ImportExpression, TSImportType, ExportAllDeclaration, ExportNamedDeclaration':
        check,
    };
  },
};

export default defineConfig(
  { ignores: ['dist', 'coverage', '**/node_modules'] },
  js.configs.recommended,
  typescript.configs.recommended,
  // A task is a generator even where it has nothing to wait for.
  { languageOptions: { globals: globals.node }, rules: { 'require-yield': 'off' } },
  { files: ['**/*.cjs'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['**/*.ts'],
    ignores: ['test/**'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  {
    files: ['src/**', 'runtime/**'],
    plugins: { nestile: { rules: { layers } } },
    rules: {
      'nestile/layers': 'error',
      'no-restricted-syntax': [
        'error',
        {
          selector: "ExportNamedDeclaration > VariableDeclaration[kind='let']",
          message: 'The build copies each export once.',
        },
      ],
    },
  },
  {
    files: ['kernels/**', 'cli/**', 'bench/**', 'examples/**'],
    rules: {
      'no-restricted-imports': [
        'error',
        {
          patterns: [
            {
              regex: '^(\\.\\./)+(src/(?!plan/index\\.ts$)|runtime/(?!(io/|mpi/)?index\\.ts$))',
              message: 'Use the public entry points.',
            },
          ],
        },
      ],
    },
  },
);
