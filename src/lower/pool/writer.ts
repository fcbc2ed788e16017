/** A builder for code that works on raw memory. */
import { Builder } from '../../ir/builder.ts';
import { plus } from '../../ir/ints.ts';
import type { Int, SystemOperation } from '../../ir/program.ts';
import { POOL, type SystemFunction } from './records.ts';

/** The program's two parameters. Each is an address. */
export const [THE_POOL, THE_JOB]: readonly Int[] = [0, 1].map((index) => ({ kind: 'intParameter', index }));

export function field(record: Int, word: number): Int {
  return plus(record, 8 * word);
}

export function inPool(name: keyof typeof POOL): Int {
  return field(THE_POOL, POOL[name]);
}

/** It reads the word wherever it is evaluated. */
export function load(address: Int): Int {
  return { kind: 'system', op: 'load', args: [address] };
}

export class SystemWriter extends Builder {
  system(op: SystemOperation['op'], ...args: Int[]): Int {
    return this.variable({ kind: 'system', op, args });
  }

  set(address: Int, value: Int): void {
    this.system('store', address, value);
  }

  increase(address: Int, by: Int): void {
    this.set(address, plus(load(address), by));
  }

  invoke(name: SystemFunction, ...args: Int[]): Int {
    return this.system('call', load(inPool(name)), ...args);
  }
}
