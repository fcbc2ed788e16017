/** Memory for machine code. Its pages are writable while they are filled and executable afterwards, never both. */
import { constants } from 'node:os';
import { type ForeignFunction, koffi, systemFunction } from './koffi.ts';
import { attempt } from './failures.ts';

interface ExecutableMemory {
  /** Copies code to new pages, and gives their address. Throws if the system refuses. */
  place(code: Uint8Array): bigint;
  free(address: bigint, bytes: number): void;
}

let memory: ExecutableMemory | undefined;

/** Throws if koffi does not load, or if running new code would end the process. */
export function executableMemory(): ExecutableMemory {
  return (memory ??= process.platform === 'win32' ? onWindows() : onPosix());
}

/** From sys/mman.h. */
const PROT = { read: 1, write: 2, execute: 4 };
const MAP = { private: 2, anonymous: process.platform === 'darwin' ? 0x1000 : 0x20, failed: -1 };

function onPosix(): ExecutableMemory {
  if (process.platform === 'darwin')
    checkEntitled(systemFunction('int csops(int, unsigned int, void *, size_t)'));
  const map = systemFunction('intptr_t mmap(void *, size_t, int, int, int, long)');
  const protect = systemFunction('int mprotect(void *, size_t, int)');
  const unmap = systemFunction('int munmap(void *, size_t)');
  const copy = systemFunction('void memcpy(void *, void *, size_t)');
  const flush = process.arch === 'arm64' ? instructionFlusher() : undefined;
  return {
    place(code) {
      const mapped = map(null, code.length, PROT.read | PROT.write, MAP.private | MAP.anonymous, -1, 0);
      if (mapped === MAP.failed) throw failureOf('mmap');
      const address = BigInt(mapped);
      copy(address, code, code.length);
      if (protect(address, code.length, PROT.read | PROT.execute) !== 0) {
        const failure = failureOf('mprotect');
        unmap(address, code.length);
        throw failure;
      }
      flush?.(address, code.length);
      return address;
    },
    free: (address, bytes) => void unmap(address, bytes),
  };
}

function failureOf(call: string): Error {
  const number = koffi().errno();
  const [name] = Object.entries(constants.errno).find(([, value]) => value === number) ?? [number];
  return new Error(`${call} failed with ${name}`);
}

/** Arm's instruction cache does not see writes. Linux also flushes a page when it first becomes executable. */
function instructionFlusher(): (address: bigint, bytes: number) => void {
  if (process.platform === 'darwin') return systemFunction('void sys_icache_invalidate(void *, size_t)');
  const clear = attempt(() => systemFunction('void __clear_cache(void *, void *)'));
  return (address, bytes) => clear?.(address, address + BigInt(bytes));
}

/** From XNU's codesign.h. */
const CS_OPS = { status: 0, entitlements: 7 };
const CS_RUNTIME = 0x10000;
const ENTITLEMENTS = ['allow-unsigned-executable-memory', 'disable-executable-page-protection'];

/** Apple's hardened runtime ends a process that runs unsigned code, unless it is entitled to, as Node's own builds are. */
export function checkEntitled(csops: (...args: Parameters<ForeignFunction>) => number): void {
  const status = new Uint32Array(1);
  if (csops(process.pid, CS_OPS.status, status, status.byteLength) === 0 && !(status[0] & CS_RUNTIME)) return;
  const list = Buffer.alloc(2 ** 16);
  csops(process.pid, CS_OPS.entitlements, list, list.length);
  const isGranted = (name: string): boolean =>
    new RegExp(`\\.cs\\.${name}</key>\\s*<true/>`).test(list.toString());
  if (!ENTITLEMENTS.some(isGranted))
    throw new Error(`it lacks the entitlement com.apple.security.cs.${ENTITLEMENTS[0]}`);
}

/** From winnt.h. */
const MEM = { commit: 0x1000, reserve: 0x2000, release: 0x8000 };
const PAGE = { readWrite: 0x04, executeRead: 0x20 };
const THIS_PROCESS = -1;

function onWindows(): ExecutableMemory {
  const allocate = systemFunction('void *VirtualAlloc(void *, size_t, uint32_t, uint32_t)');
  const protect = systemFunction('int VirtualProtect(void *, size_t, uint32_t, void *)');
  const release = systemFunction('int VirtualFree(void *, size_t, uint32_t)');
  const copy = systemFunction('void memcpy(void *, void *, size_t)');
  const flush = systemFunction('int FlushInstructionCache(intptr_t, void *, size_t)');
  return {
    place(code) {
      const address = allocate(null, code.length, MEM.commit | MEM.reserve, PAGE.readWrite);
      if (!address) throw new Error('VirtualAlloc is out of memory');
      copy(address, code, code.length);
      if (!protect(address, code.length, PAGE.executeRead, new Uint32Array(1))) {
        release(address, 0, MEM.release);
        throw new Error('VirtualProtect failed');
      }
      flush(THIS_PROCESS, address, code.length);
      return address;
    },
    free: (address) => void release(address, 0, MEM.release),
  };
}
