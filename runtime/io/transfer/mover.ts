/** The code that makes moves, on the calling thread or on another. */
import * as fs from 'node:fs';
import { runInThisContext } from 'node:vm';
import { refuseFile, changedFile, systemFailure } from '../file-errors.ts';
import { BOUNCE_BYTES, type Move } from './moves.ts';

/** The bytes that were really moved, up to the failure if there was one. It is plain data, to pass between threads. */
export interface Outcome {
  readonly read: number;
  readonly written: number;
  readonly failure?: {
    /** The place of the move in its list. */
    readonly move: number;
    /** The system's, or `CUT` for the end of the file, or `INEXACT` with the integer as the message. */
    readonly code: string | undefined;
    readonly message: string;
  };
}

/** Node counts the bytes of one call in 31 bits. */
const LONGEST_CALL = 2 ** 30;

/**
 * A function from `node:fs` to a function from moves to their outcome. It is text, so that bundlers, minifiers and
 * coverage tools leave it fit to run in a worker.
 */
export const MOVER_SOURCE = `({ readSync, writeSync }) => {
  const bounce = Buffer.allocUnsafeSlow(${BOUNCE_BYTES});
  const words = new Uint32Array(bounce.buffer);
  const BITS = { 1: Uint8Array, 2: Uint16Array, 4: Int32Array, 8: Float64Array };
  let read, written;

  function fail(code, message) {
    throw Object.assign(new Error(message), { code });
  }

  function readAll(descriptor, bytes, at, length, position) {
    for (let done = 0, count; done < length; done += count, read += count) {
      count = readSync(descriptor, bytes, at + done, length - done, position + done);
      if (count === 0) fail('CUT', 'it ends early');
    }
  }

  function writeAll(descriptor, bytes, at, length, position) {
    for (let done = 0, count; done < length; done += count, written += count) {
      count = writeSync(descriptor, bytes, at + done, length - done, position + done);
      if (count === 0) fail('EIO', 'it takes no more bytes');
    }
  }

  function walk(axes, depth, inFile, inMemory, visit) {
    if (depth === axes.length) return visit(inFile, inMemory);
    const axis = axes[depth];
    for (let i = 0; i < axis.count; i++)
      walk(axes, depth + 1, inFile + i * axis.inFile, inMemory + i * axis.inMemory, visit);
  }

  function moveDirectly({ kind, descriptor, position, offset, data, outer, span }) {
    const { buffer, byteOffset, BYTES_PER_ELEMENT: width } = data;
    const call = kind === 'read' ? readAll : writeAll;
    // A buffer may have more bytes than a Uint8Array can, so this is a window that moves when it must.
    let bytes = new Uint8Array(0);
    let base = 0;
    walk(outer, 0, 0, offset, (inFile, inMemory) => {
      for (let done = 0; done < span * width; done += ${LONGEST_CALL}) {
        const at = byteOffset + inMemory * width + done;
        const length = Math.min(span * width - done, ${LONGEST_CALL});
        if (at < base || at + length > base + bytes.length)
          bytes = new Uint8Array(buffer, (base = at), Math.min(buffer.byteLength - at, ${LONGEST_CALL}));
        call(descriptor, bytes, at - base, length, position + inFile * width + done);
      }
    });
  }

  function copyRow(source, from, fromStep, target, to, toStep, count) {
    for (let i = 0; i < count; i++) target[to + i * toStep] = source[from + i * fromStep];
  }

  function convertRow(isSigned, from, fromStep, target, to, toStep, count) {
    for (let i = 0; i < count; i++) {
      const word = 2 * (from + i * fromStep);
      const high = (isSigned ? words[word + 1] | 0 : words[word + 1]) * 2 ** 32;
      const value = high + words[word];
      if (value - high !== words[word]) fail('INEXACT', String(BigInt(high) + BigInt(words[word])));
      target[to + i * toStep] = value;
    }
  }

  function moveByBounce(move) {
    const { kind, descriptor, position, data, span, integer } = move;
    const width = data.BYTES_PER_ELEMENT;
    const memory = new BITS[width](data.buffer, data.byteOffset, data.length);
    const bounced = new BITS[width](bounce.buffer);
    const rows = move.inner.slice(0, -1);
    const { count, inFile: step, inMemory: stride } = move.inner.at(-1) ?? { count: 1, inFile: 0, inMemory: 0 };
    const moveRow = (inFile, inMemory) => {
      if (kind === 'write') copyRow(memory, inMemory, stride, bounced, inFile, step, count);
      else if (integer) convertRow(integer === 'int64', inFile, step, memory, inMemory, stride, count);
      else copyRow(bounced, inFile, step, memory, inMemory, stride, count);
    };
    walk(move.outer, 0, 0, move.offset, (inFile, inMemory) => {
      const at = position + inFile * width;
      if (kind === 'read' || move.hasGaps) readAll(descriptor, bounce, 0, span * width, at);
      if (move.isBigEndian) bounce.subarray(0, span * width)['swap' + 8 * width]();
      walk(rows, 0, 0, inMemory, moveRow);
      if (kind === 'write') writeAll(descriptor, bounce, 0, span * width, at);
    });
  }

  function copyFile({ source, descriptor, position, end }) {
    for (let at = position; at < end; at += bounce.length) {
      const length = Math.min(end - at, bounce.length);
      readAll(source, bounce, 0, length, at);
      writeAll(descriptor, bounce, 0, length, at);
    }
  }

  return (moves) => {
    read = written = 0;
    for (const [place, move] of moves.entries()) {
      try {
        if (move.kind === 'copy') copyFile(move);
        else if (move.inner) moveByBounce(move);
        else moveDirectly(move);
      } catch ({ code, message }) {
        return { read, written, failure: { move: place, code, message } };
      }
    }
    return { read, written };
  };
}`;

let mover: ((moves: readonly Move[]) => Outcome) | undefined;

/** Makes moves on this thread. Unlike `eval`, a script is allowed where code generation from strings is not. */
export function moveHere(moves: readonly Move[]): Outcome {
  mover ??= runInThisContext(MOVER_SOURCE, { filename: 'nestile-mover' })(fs) as NonNullable<typeof mover>;
  return mover(moves);
}

export function checkOutcome(moves: readonly Move[], { failure }: Outcome): void {
  if (!failure) return;
  const { code, message } = failure;
  const { kind, path } = moves[failure.move];
  if (code === 'CUT') throw changedFile(path);
  if (code === 'INEXACT')
    refuseFile(
      path,
      `holds the integer ${message}, which float64 cannot hold exactly. Save it as another type.`,
    );
  throw systemFailure(kind === 'read' ? 'read' : 'write', path, Object.assign(new Error(message), { code }));
}
