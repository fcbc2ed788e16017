/** Finds the system's MPI library, and hides how its two families differ. */
import { NestError } from '../../src/nest/errors.ts';
import { attempt } from '../host/failures.ts';
import { koffi, type Library } from '../host/koffi.ts';
import type { Family } from './launcher.ts';

/** A communicator, a datatype or a request: an address in Open MPI, and an integer in MPICH. */
export type Handle = bigint | number;
/** Room for one, which MPI fills. */
export type HandleSlot = BigUint64Array | Int32Array;

interface Abi {
  /** The C type of a handle. */
  readonly handleType: string;
  readonly world: Handle;
  readonly byte: Handle;
  readonly errorsReturn: Handle;
  readonly ignoreStatuses: bigint | null;
  newSlot(): HandleSlot;
}

export interface MpiLibrary extends Abi {
  readonly name: string;
  /** Binds a function, in whose parameters `handle` is a type. The result throws where MPI returns an error. */
  bind(name: string, parameters: string): (...values: unknown[]) => void;
}

const FILES: Readonly<Record<Family, { linux: string[]; darwin: string[] }>> = {
  openmpi: { linux: ['libmpi.so.40'], darwin: ['libmpi.40.dylib'] },
  mpich: { linux: ['libmpich.so.12', 'libmpi.so.12'], darwin: ['libmpich.12.dylib', 'libmpi.12.dylib'] },
};

/** The loader does not look where Homebrew and MacPorts install. */
const MAC_FOLDERS = ['', '/opt/homebrew/lib/', '/usr/local/lib/', '/opt/local/lib/'];

/** The values that the MPICH ABI fixes. */
const MPICH: Abi = {
  handleType: 'int',
  world: 0x44000000,
  byte: 0x4c00010d,
  errorsReturn: 0x54000001,
  ignoreStatuses: 1n,
  newSlot: () => new Int32Array(1),
};

/** Room for the longest text that either family writes. */
const TEXT_BYTES = 8192;

export function libraryFiles(families: readonly Family[], platform: string): string[] {
  if (platform !== 'darwin') return families.flatMap((family) => FILES[family].linux);
  const names = families.flatMap((family) => FILES[family].darwin);
  return names.flatMap((name) => MAC_FOLDERS.map((folder) => folder + name));
}

export function loadMpi(families: readonly Family[]): MpiLibrary {
  const { load } = koffiForMpi();
  // UCX would take SIGSEGV from V8, which checks WebAssembly's bounds with it, and would make a rank survive SIGHUP.
  process.env.UCX_ERROR_SIGNALS ??= '';
  process.env.UCX_DEBUG_SIGNO ??= '0';
  // As it loads, it would hook the C library's memory functions and test them on the heap, which V8's threads are using.
  process.env.UCX_MEM_EVENTS ??= 'no';

  const chosen = process.env.NESTILE_MPI_LIBRARY;
  const reasons: string[] = [];
  for (const name of chosen ? [chosen] : libraryFiles(families, process.platform)) {
    let library: Library;
    try {
      // Open MPI's plug-ins look for its symbols in the global scope.
      library = load(name, { global: true });
    } catch (error) {
      reasons.push(`${name}: ${(error as Error).message}`);
      continue;
    }
    return wrap(library, name);
  }
  throw new NestError(
    'BACKEND_UNAVAILABLE',
    `This process was started as a rank of an MPI job, but no MPI library loads (${reasons.join('; ')}). ` +
      "Install the launcher's library, or set NESTILE_MPI_LIBRARY to its path.",
  );
}

function koffiForMpi(): ReturnType<typeof koffi> {
  try {
    return koffi();
  } catch (error) {
    const cause = (error as Error).cause as Error;
    const [reason] = cause.message.split('\n');
    const message = `MPI needs the optional package koffi, which did not load (${reason}). Run 'npm install koffi'.`;
    throw new NestError('BACKEND_UNAVAILABLE', message, { cause });
  }
}

function wrap(library: Library, name: string): MpiLibrary {
  const abi = abiOf(library, name);
  const explain = library.func('int MPI_Error_string(int, void *, void *)');
  return {
    name,
    bind(call, parameters) {
      const bound = library.func(`int ${call}(${parameters.replaceAll('handle', abi.handleType)})`);
      return (...values) => {
        const code: number = bound(...values);
        if (code === 0) return;
        const reason = textFrom((text, length) => explain(code, text, length));
        throw new NestError('BACKEND_FAILED', `${call} failed with error ${code}: ${reason}`);
      };
    },
    ...abi,
  };
}

/** A file's name does not tell its family, and a handle of the wrong one would crash the process. */
function abiOf(library: Library, name: string): Abi {
  const world: bigint | undefined = attempt(() => library.symbol('ompi_mpi_comm_world'));
  if (world) {
    return {
      handleType: 'uintptr_t',
      world,
      byte: library.symbol('ompi_mpi_byte'),
      errorsReturn: library.symbol('ompi_mpi_errors_return'),
      ignoreStatuses: null,
      newSlot: () => new BigUint64Array(1),
    };
  }
  const version = attempt(() => textFrom(library.func('int MPI_Get_library_version(void *, void *)')));
  if (/MPICH|MVAPICH|Intel/i.test(version ?? '')) return MPICH;
  throw new NestError(
    'BACKEND_UNAVAILABLE',
    `${name} is neither Open MPI nor of the MPICH family. Set NESTILE_MPI_LIBRARY to a library that is.`,
  );
}

function textFrom(write: (text: Buffer, length: Int32Array) => void): string {
  const text = Buffer.alloc(TEXT_BYTES);
  write(text, new Int32Array(1));
  return text.toString('utf8', 0, text.indexOf(0));
}
