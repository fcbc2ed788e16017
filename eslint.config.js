import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const forbid = (files, regex, message) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});

/** A folder of `src` is pure, and imports only from the stages before it. */
const stage = (name, later) =>
  forbid(
    [`src/${name}/**`],
    `^node:|^(\\.\\./)+(${[...later, 'runtime', 'kernels', 'cli'].join('|')})/`,
    `src/${name} does no I/O and imports only from earlier stages.`,
  );

export default defineConfig(
  { ignores: ['dist', 'coverage', '**/node_modules'] },
  js.configs.recommended,
  typescript.configs.recommended,
  // A task is a generator even where it has nothing to wait for.
  { languageOptions: { globals: globals.node }, rules: { 'require-yield': 'off' } },
  {
    files: ['**/*.ts'],
    ignores: ['test/**'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  stage('nest', ['plan', 'body', 'schedule', 'lower']),
  stage('plan', ['body', 'schedule', 'lower']),
  stage('body', ['plan', 'schedule', 'lower']),
  stage('schedule', ['lower']),
  stage('lower', []),
  forbid(['runtime/**'], '^(\\.\\./)+(kernels|cli)/', 'The runtime imports only from src.'),
  forbid(
    ['kernels/**', 'cli/**', 'bench/**', 'examples/**'],
    '^(\\.\\./)+(src/(?!plan/index\\.ts$)|runtime/(?!index\\.ts$))',
    'Use the public entry points.',
  ),
);
