/** The foreign function interface. It is an optional dependency, so it is loaded on first use. */
import { createRequire } from 'node:module';
import type * as Koffi from 'koffi';
import { NestError } from '../../src/nest/errors.ts';

/** koffi unloads a library once this handle and every function from it have been collected. */
export type Library = ReturnType<typeof Koffi.load>;
export type ForeignFunction = ReturnType<Library['func']>;

let loaded: typeof Koffi | undefined;

export function koffi(): typeof Koffi {
  return (loaded ??= requireKoffi());
}

function requireKoffi(): typeof Koffi {
  try {
    // A bundler does not follow this call, so koffi stays beside its binary. A CommonJS bundle has no import.meta.
    return createRequire(import.meta.url ?? __filename)('koffi');
  } catch (cause) {
    const message =
      'The native backend needs the optional package koffi, which did not load. ' +
      "Run 'npm install koffi', or use backend 'wasm'.";
    throw new NestError('BACKEND_UNAVAILABLE', message, { cause });
  }
}

/** A function of the C library, which this process has loaded already. */
export function systemFunction(prototype: string): ForeignFunction {
  return koffi().load(null).func(prototype);
}
