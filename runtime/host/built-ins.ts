/** Node's own modules that take milliseconds to load, or that a build may lack, and so wait until they are needed. */
import { createRequire } from 'node:module';

interface BuiltIns {
  'node:crypto': typeof import('node:crypto');
  'node:inspector': typeof import('node:inspector');
}

export function builtIn<Name extends keyof BuiltIns>(name: Name): BuiltIns[Name] {
  return createRequire(process.execPath)(name);
}
