/** Loads a module when it is first needed. A bundler does not follow these calls. */
import { createRequire } from 'node:module';

interface Modules {
  koffi: typeof import('koffi');
  'node:crypto': typeof import('node:crypto');
}

export function requireLate<Name extends keyof Modules>(name: Name): Modules[Name] {
  // A CommonJS bundle has no import.meta.
  return createRequire(import.meta.url ?? __filename)(name);
}
