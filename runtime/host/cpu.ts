/** Tells processors apart, so that machines which share a home folder never run each other's code. */
import { closeSync, openSync, readSync } from 'node:fs';
import { cpus } from 'node:os';
import { NestError } from '../../src/nest/errors.ts';
import { isShortage } from './failures.ts';

/** The fields that decide what a compiler builds for `native`, on x86 and on Arm. Clock speeds are left out. */
const IDENTIFYING = /^(vendor_id|cpu family|model|model name|flags|Features|CPU implementer|CPU part)\s*:/;

/** Enough for the first processor. The whole file takes milliseconds to produce on a large machine. */
const HEAD_BYTES = 8192;

/** Throws `BACKEND_UNAVAILABLE` in a shortage, since the model's name alone could match another processor's code. */
export function cpuIdentity(): string {
  const described = identifyingLines(readCpuinfo());
  return [process.platform, process.arch, described || cpus()[0]?.model].join('\n');
}

export function identifyingLines(cpuinfo: string): string {
  const [firstProcessor] = cpuinfo.split('\n\n');
  return firstProcessor
    .split('\n')
    .filter((line) => IDENTIFYING.test(line))
    .join('\n');
}

function readCpuinfo(): string {
  try {
    return readHead('/proc/cpuinfo');
  } catch (cause) {
    if (!isShortage(cause)) return '';
    const message = `The processor could not be identified (${(cause as Error).message}). Try again, or use backend 'wasm'.`;
    throw new NestError('BACKEND_UNAVAILABLE', message, { cause });
  }
}

function readHead(path: string): string {
  const file = openSync(path, 'r');
  try {
    const head = Buffer.alloc(HEAD_BYTES);
    return head.toString('latin1', 0, readSync(file, head));
  } finally {
    closeSync(file);
  }
}
