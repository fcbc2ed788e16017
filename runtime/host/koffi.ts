/** The foreign function interface. It is an optional dependency, so it is loaded on first use. */
import type * as Koffi from 'koffi';
import { NestError } from '../../src/nest/errors.ts';
import { attempt, isShortage, TRY_AGAIN } from './failures.ts';
import { checkDescriptors, packageRequire } from './modules.ts';

/** koffi unloads a library once this handle and every function from it have been collected. */
export type Library = ReturnType<typeof Koffi.load>;
export type ForeignFunction = ReturnType<Library['func']>;

let loaded: typeof Koffi | undefined;
let system: Library[] | undefined;
let ofTwoPointers: Koffi.TypeObject | undefined;

export function koffi(): typeof Koffi {
  return (loaded ??= requireKoffi());
}

function requireKoffi(): typeof Koffi {
  try {
    checkDescriptors(2);
    // It is not bundled, and so stays beside its binary.
    return packageRequire()('koffi');
  } catch (cause) {
    const [reason] = (cause as Error).message.split('\n');
    const message =
      `The jit and native backends need the optional package koffi, which did not load (${reason}). ` +
      `${remedyFor(cause)}, or use backend 'wasm'.`;
    throw new NestError('BACKEND_UNAVAILABLE', message, { cause });
  }
}

function remedyFor(failure: unknown): string {
  if (isShortage(failure)) return TRY_AGAIN;
  const isForbidden = ['ERR_ACCESS_DENIED', 'ERR_DLOPEN_DISABLED'].includes(
    String((failure as NodeJS.ErrnoException).code),
  );
  return isForbidden ? 'Let the process load add-ons' : "Run 'npm install koffi'";
}

/** A function of the C library or of the system. */
export function systemFunction(prototype: string): ForeignFunction {
  return fromSystem((library) => library.func(prototype));
}

export function systemAddress(name: string): bigint {
  return fromSystem((library) => library.symbol(name));
}

function fromSystem<Found>(find: (library: Library) => Found): Found {
  const names = process.platform === 'win32' ? ['kernel32.dll', 'ucrtbase.dll'] : [null];
  system ??= names.map((name) => koffi().load(name));
  const [first, second] = system;
  return second ? (attempt(() => find(first)) ?? find(second)) : find(first);
}

/** The code at an address, as a C function that takes two pointers and returns nothing. */
export function functionAt(address: bigint): ForeignFunction {
  ofTwoPointers ??= koffi().proto('void', ['void *', 'void *']);
  return koffi().decode(address, ofTwoPointers);
}
