/** Loads modules at run time, in ways that no bundler tries to follow. */
import { closeSync, openSync } from 'node:fs';
import * as modules from 'node:module';
import { devNull } from 'node:os';
import { isShortage } from './failures.ts';

/** Node's own modules that take milliseconds to load, or that a build may lack, and so wait until they are needed. */
interface BuiltIns {
  'node:crypto': typeof import('node:crypto');
  'node:inspector': typeof import('node:inspector');
}

export function builtIn<Name extends keyof BuiltIns>(name: Name): BuiltIns[Name] {
  return requireFrom(process.execPath)(name);
}

declare const __non_webpack_require__: NodeJS.Require | undefined;

/** For an optional package. webpack sets `import.meta` to where it built, so its own `require` is better. */
export function packageRequire(): NodeJS.Require {
  return typeof __non_webpack_require__ === 'function' ? __non_webpack_require__ : requireFrom(ownPath());
}

/** A CommonJS bundle has no `import.meta`, of which esbuild warns anywhere but in a `try`. */
function ownPath(): string {
  try {
    return import.meta.url ?? __filename;
  } catch {
    return process.argv[1];
  }
}

/** webpack replaces a call of `createRequire` that it can see, with nothing if it cannot work out the path. */
function requireFrom(path: string): NodeJS.Require {
  return Reflect.get(modules, 'createRequire')(path);
}

/**
 * Throws if that many file descriptors are not free. Ask before loading a package: Node's resolver takes a file
 * that it cannot open to be absent, and never looks again.
 */
export function checkDescriptors(count: number): void {
  const opened: number[] = [];
  try {
    while (opened.length < count) opened.push(openSync(devNull, 'r'));
  } catch (error) {
    if (isShortage(error)) throw error;
  } finally {
    for (const descriptor of opened) closeSync(descriptor);
  }
}
