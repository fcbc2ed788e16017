/**
 * Builds the package twice. Bundlers get ES modules, whose imports they can follow. Node gets CommonJS in parts, each
 * loaded when it is first used, since a synchronous call cannot wait for an `import()`. The export condition that
 * tells the two apart is `module`, which bundlers match, and Node and the tools that trace its files do not.
 */
import { isAbsolute, relative, sep } from 'node:path';
import { build, type RolldownOptions } from 'rolldown';
import { loadOnDemand } from './load-on-demand.ts';

const ENTRIES = ['runtime/index.ts', 'kernels/index.ts', 'src/plan/index.ts'];

/** A file belongs to the first part that matches its path. To use another part's export at the top level is to load it. */
const PARTS = {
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

await build([
  {
    ...buildOf([...ENTRIES, 'cli/main.ts']),
    output: { dir: 'dist', format: 'esm', comments: false, chunkFileNames: 'chunks/[hash].js' },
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
