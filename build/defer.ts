/** Shipped with the build for Node, where `load-on-demand.ts` puts a call of `defer` around every `require`. */
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { dirname, join } from 'node:path';

/** Given up while modules load, so that a process with no descriptors left can still use what it has imported. */
let spare = reserve();
let loadsInProgress = 0;

/** Stands for a module until one of its exports is read. `load` should put the module in its place. */
export function defer(load: () => object): object {
  return new Proxy({}, { get: (_, name) => Reflect.get(withSpareDescriptor(load), name) });
}

/** Under jsdom, Jest picks a package's export for browsers, and then cannot load it if it is an ES module. */
export function orMain(load: () => object, name: string): object {
  try {
    return load();
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_REQUIRE_ESM') throw error;
    const manifest = require.resolve(`${name}/package.json`);
    return module.require(join(dirname(manifest), module.require(manifest).main));
  }
}

function withSpareDescriptor(load: () => object): object {
  if (loadsInProgress++ === 0 && spare !== undefined) closeSync(spare);
  try {
    return load();
  } finally {
    if (--loadsInProgress === 0) spare = reserve();
  }
}

function reserve(): number | undefined {
  try {
    return openSync(devNull, 'r');
  } catch {
    return undefined;
  }
}
