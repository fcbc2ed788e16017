/** Prints the C library's memory functions whose code was changed by joining the job. */
import { openSync, readSync } from 'node:fs';
import { koffi } from '../../../runtime/host/koffi.ts';
import { connectPeers } from '../../../runtime/mpi/connect.ts';

const NAMES = ['brk', 'sbrk', 'mmap', 'munmap', 'madvise'];
const libc = koffi().load('libc.so.6');
const memory = openSync('/proc/self/mem', 'r');

function codeOf(name) {
  const start = Buffer.alloc(16);
  readSync(memory, start, 0, start.length, libc.symbol(name));
  return start;
}

const before = NAMES.map(codeOf);
connectPeers();
console.log(JSON.stringify(NAMES.filter((name, i) => !codeOf(name).equals(before[i]))));
