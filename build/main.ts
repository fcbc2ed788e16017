/**
 * Builds the package three times. Bundlers get ES modules, whose imports they can follow: for Node, or for browsers,
 * where a file's twin `.browser.ts` takes its place. Node gets CommonJS in parts, each loaded when it is first used,
 * since a synchronous call cannot wait for an `import()`. Bundlers match the export condition `module`, and Node and
 * the tools that trace its files do not.
 */
import { existsSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { build, type Plugin, type RolldownOptions } from 'rolldown';
import { writeFacades } from './facades.ts';
import { loadOnDemand } from './load-on-demand.ts';

const PORTABLE_ENTRIES = ['runtime/index.ts', 'kernels/index.ts', 'src/plan/index.ts'];
const NODE_ENTRIES = ['runtime/io/index.ts', 'runtime/mpi/index.ts'];
const ENTRIES = [...PORTABLE_ENTRIES, ...NODE_ENTRIES];

/** A file belongs to the first part that matches its path. To use another part's export at the top level is to load it. */
const PARTS = {
  io: /^runtime\/io\//,
  mpi: /^runtime\/mpi\//,
  blocks: /schedule\/memory\/|(run|compile)\/blocks|report\/memory/,
  gradient: /\/gradient[/.]/,
  gpu: /\/(gpu|wgsl|shader)/,
  js: /(codegen|backends)\/js\//,
  wasm: /(codegen|backends)\/wasm\//,
  native: /codegen\/c\/|backends\/native\/|host\/subprocess/,
  jit: /backends\/(jit|foreign)\//,
  machine: /codegen\/machine\//,
  x64: /codegen\/x64\//,
  arm64: /codegen\/arm64\//,
  pool: /lower\/pool\//,
  reports: /^src\/report\/|\/(explain|verify|list-body)\.ts/,
  nest: /^src\/nest\//,
  planner: /^src\/plan\//,
  core: /^(src|runtime)\//,
};

/** An entry is in no part, and so exports only what is public. */
function partOf(file: string): string | undefined {
  const path = relative(process.cwd(), file).replaceAll(sep, '/');
  if (ENTRIES.includes(path)) return undefined;
  return Object.entries(PARTS).find(([, pattern]) => pattern.test(path))?.[0];
}

function buildOf(entries: readonly string[]): RolldownOptions {
  return {
    input: Object.fromEntries(entries.map((path) => [path.replace('.ts', ''), `./${path}`])),
    platform: 'node',
    transform: { target: 'node20' },
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
  };
}

const browserTwins: Plugin = {
  name: 'browser-twins',
  resolveId(source, importer) {
    if (!importer || !source.startsWith('.')) return null;
    const twin = resolve(dirname(importer), source).replace(/\.ts$/, '.browser.ts');
    return existsSync(twin) ? twin : null;
  },
};

/** Annotations tell a user's bundler which imports to leave alone. */
const comments = { legal: false, jsdoc: false, annotation: true };

await build([
  {
    ...buildOf(PORTABLE_ENTRIES),
    platform: 'browser',
    plugins: [browserTwins],
    output: { dir: 'dist/browser', format: 'esm', comments, chunkFileNames: 'chunks/[hash].js' },
  },
  {
    ...buildOf([...ENTRIES, 'cli/main.ts']),
    output: { dir: 'dist', format: 'esm', comments, chunkFileNames: 'chunks/[hash].js' },
  },
  {
    ...buildOf(ENTRIES),
    preserveEntrySignatures: 'allow-extension',
    plugins: [loadOnDemand()],
    output: {
      dir: 'dist/node',
      format: 'cjs',
      comments: false,
      entryFileNames: '[name].cjs',
      // A process that outlives an upgrade must not mix the parts of two versions.
      chunkFileNames: '[name].[hash].cjs',
      codeSplitting: {
        includeDependenciesRecursively: false,
        groups: [{ name: partOf, debugName: 'parts' }],
      },
    },
  },
]);
writeFacades(ENTRIES, PORTABLE_ENTRIES);
