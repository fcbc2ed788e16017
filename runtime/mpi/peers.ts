/**
 * The ranks of a job, in lock step. They move in rounds, and every round starts with the same allgather. So a rank
 * that fails or ends can say so in its next round, whatever the others expect of it, and all draw the same conclusion.
 */
import { NestError, type NestErrorCode } from '../../src/nest/errors.ts';
import { attempt } from '../host/failures.ts';
import type { Communicator, Mail } from './communicator.ts';

/** What a rank is doing in a round. `return` ends an operation, and `exit` the process. */
type Step = 'agree' | 'exchange' | 'return' | 'fail' | 'exit';

interface Note {
  readonly step: Step;
  readonly operation?: string;
  readonly value?: unknown;
}

/** The value of a `fail` note. Only a `NestError` has a code. */
interface Failure {
  readonly code?: NestErrorCode;
  readonly message: string;
}

interface Operation {
  readonly name: string;
  /** Set by the round that stopped it. That round was the last, even if `work` catches this and goes on. */
  stopped?: Error;
}

/** Every rank receives every failing rank's message. */
const LONGEST_MESSAGE = 4096;

export class Peers {
  readonly rank: number;
  readonly size: number;
  /** How many ranks share this machine, counting this one. */
  readonly ranksOnHost: number;
  readonly #communicator: Communicator;
  #operation: Operation | undefined;

  constructor(communicator: Communicator, ranksOnHost: number) {
    this.rank = communicator.rank;
    this.size = communicator.size;
    this.ranksOnHost = ranksOnHost;
    this.#communicator = communicator;
  }

  /** Every rank's value, by rank, as JSON carries it: infinities and NaN become null. */
  agree<T>(value: T): T[] {
    return this.together('agree', () => this.round('agree', value));
  }

  /** One collective operation, which returns on every rank or throws on every rank. Inside another, it is a part of that. */
  together<T>(name: string, work: () => T): T {
    if (this.#operation) return work();
    const operation: Operation = (this.#operation = { name });
    try {
      const result = work();
      this.round('return', undefined);
      return result;
    } catch (error) {
      if (operation.stopped) throw error;
      const notes = this.#share({ step: 'fail', operation: name, value: failureOf(error) });
      throw disorderIn(notes, { cause: error }) ?? error;
    } finally {
      this.#operation = undefined;
    }
  }

  /** One round of the operation in progress. It returns only if all ranks are at the same step. */
  round<T>(step: 'agree' | 'exchange' | 'return', value: T): T[] {
    const operation = this.#operation;
    if (!operation) throw new Error('a round must be inside together');
    if (operation.stopped) throw operation.stopped;
    const notes = this.#share({ step, operation: operation.name, value });
    operation.stopped = disorderIn(notes) ?? failureIn(notes) ?? misstepIn(notes);
    if (operation.stopped) throw operation.stopped;
    return notes.map((note) => note.value as T);
  }

  /** The second half of a round. The others count on it, so whatever can fail must be checked before the round. */
  transfer(sends: Mail, receives: Mail): void {
    this.#communicator.transfer(sends, receives);
  }

  /** Answers every round by saying that this rank has ended, until all have. */
  leave(): void {
    let notes: Note[];
    do notes = this.#share({ step: 'exit' });
    while (notes.some(({ step }) => step !== 'exit'));
  }

  #share(note: Note): Note[] {
    return this.#communicator.allgather(JSON.stringify(note)).map((text) => JSON.parse(text));
  }
}

/** It must not throw, whatever was thrown, or the others would wait for ever. */
function failureOf(error: unknown): Failure {
  const message = attempt(() => String((error as Error | undefined)?.message ?? error)) ?? 'an unknown error';
  return {
    code: error instanceof NestError ? error.code : undefined,
    message: message.slice(0, LONGEST_MESSAGE),
  };
}

const SAME_CALLS = 'Every rank must make the same calls, in the same order.';

function disorderIn(notes: readonly Note[], options?: ErrorOptions): NestError | undefined {
  const ended = notes.findIndex(({ step }) => step === 'exit');
  if (ended >= 0) {
    const waiting = notes.findIndex(({ step }) => step !== 'exit');
    const message = `Rank ${ended} has ended, while rank ${waiting} is in ${notes[waiting].operation}. ${SAME_CALLS}`;
    return new NestError('BACKEND_FAILED', message, options);
  }
  const other = notes.findIndex(({ operation }) => operation !== notes[0].operation);
  if (other < 0) return undefined;
  const message = `Rank 0 is in ${notes[0].operation}, while rank ${other} is in ${notes[other].operation}. ${SAME_CALLS}`;
  return new NestError('BAD_SPEC', message, options);
}

function failureIn(notes: readonly Note[]): Error | undefined {
  const rank = notes.findIndex(({ step }) => step === 'fail');
  if (rank < 0) return undefined;
  const { code, message } = notes[rank].value as Failure;
  return code ? new NestError(code, `On rank ${rank}: ${message}`) : new Error(`On rank ${rank}: ${message}`);
}

function misstepIn(notes: readonly Note[]): NestError | undefined {
  const other = notes.findIndex(({ step }) => step !== notes[0].step);
  if (other < 0) return undefined;
  const message = `Ranks 0 and ${other} are at different steps of ${notes[0].operation}. Give it the same arguments on every rank.`;
  return new NestError('BAD_SPEC', message);
}
