/** Makes a CommonJS build load each of its chunks and packages on first use, and gives each entry an ES module. */
import { posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Plugin, RenderedChunk } from 'rolldown';

const HELPER = 'defer.cjs';

/** How the bundler writes an import, and then adapts one that takes a default or a namespace. */
const IMPORT = /^(?:const|let) ([\w$]+) = require\(("[^"]+")\);$/gm;
const ADAPTER = /^([\w$]+) = ((?:[\w$]+\.)?__toESM)\(\1(, 1)?\);\n/gm;

/**
 * How it writes an export, in case the name is assigned to later. ESLint sees to it that none is, and each getter would
 * be one more function to compile and then to call.
 */
const GETTER =
  /^Object\.defineProperty\(exports, "([\w$]+)", \{\s+enumerable: true,\s+get: function \(\) \{\s+return ([\w$]+);\s+\}\s+\}\);$/gm;

export function loadOnDemand(): Plugin {
  return {
    name: 'load-on-demand',
    buildStart() {
      const id = fileURLToPath(new URL('defer.ts', import.meta.url));
      this.emitFile({ type: 'chunk', id, fileName: HELPER });
    },
    renderChunk: (code, { fileName }) =>
      fileName === HELPER ? null : deferImports(code, fileName).replace(GETTER, 'exports.$1 = $2;'),
    generateBundle(_, bundle) {
      for (const file of Object.values(bundle)) {
        if (file.type !== 'chunk' || !file.isEntry || file.fileName === HELPER) continue;
        this.emitFile({
          type: 'asset',
          fileName: file.fileName.replace(/cjs$/, 'js'),
          source: facadeOf(file),
        });
      }
    },
  };
}

/** `const x = require("x")` becomes `let x = defer(() => x = require("x"))`. */
function deferImports(code: string, fileName: string): string {
  const adapters = [...code.matchAll(ADAPTER)];
  const helper = `require("./${posix.relative(posix.dirname(fileName), HELPER)}")`;
  return code.replace(ADAPTER, '').replace(IMPORT, (_, name: string, path: string) => {
    const [, , adapt, mode = ''] = adapters.find(([, adapted]) => adapted === name) ?? [];
    const isPackage = !/^"(\.|node:)/.test(path);
    const required = isPackage ? `${helper}.orMain(() => require(${path}), ${path})` : `require(${path})`;
    return `let ${name} = ${helper}.defer(() => ${name} = ${adapt ? `${adapt}(${required}${mode})` : required});`;
  });
}

/** What users import. The CommonJS module itself would have a default export, which the types lack. */
function facadeOf({ fileName, exports }: Pick<RenderedChunk, 'fileName' | 'exports'>): string {
  return `import entry from "./${posix.basename(fileName)}";\nexport const { ${exports.join(', ')} } = entry;\n`;
}
