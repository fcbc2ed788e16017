/** Bundles the playground as any site would bundle nestile, and serves it to this machine alone. */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type Server } from 'node:http';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

/** These make the page cross-origin isolated, which is what lets it have threads. */
const ISOLATION = {
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-embedder-policy': 'require-corp',
};

const pathOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url));

export async function servePlayground(port: number): Promise<Server> {
  const { outputFiles } = await build({
    entryPoints: ['page.ts', 'worker.ts'].map(pathOf),
    bundle: true,
    format: 'esm',
    outdir: '.',
    write: false,
    // So that `nestile` is the built package, and not its source for Node.
    tsconfigRaw: {},
  });
  const files = new Map(
    outputFiles.map(({ path, text }) => [`/${basename(path)}`, ['text/javascript', text]]),
  );
  files.set('/', ['text/html', readFileSync(pathOf('index.html'), 'utf8')]);
  const server = createServer(({ url = '' }, response) => {
    const [type, text] = files.get(url) ?? ['text/plain', undefined];
    response
      .writeHead(text ? 200 : 404, { 'content-type': `${type}; charset=utf-8`, ...ISOLATION })
      .end(text);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return server;
}
