import type { AnyNode } from 'acorn';

/** Why a function does not compile. It ends as a fallback's message and never reaches the user as an exception. */
export class Refusal extends Error {
  /** The innermost construct that was being compiled, and the text that the message shows. */
  node: AnyNode | undefined;
  quote: string | undefined;
  /** The innermost of the nest's own functions that was running. */
  part: string | undefined;
  readonly advice: string;

  /** `problem` continues a sentence whose subject is the construct; `advice` is the sentence after it. */
  constructor(problem: string, advice: string) {
    super(problem);
    this.advice = advice;
  }

  /** `part` is the nest's function to blame if none was running, and `source` is its text. */
  explain(part: string, source: string): string {
    const text = (this.quote ?? source).replace(/\s+/g, ' ');
    const quote = text.length > 80 ? `${text.slice(0, 77)}...` : text;
    return `In ${this.part ?? part}, \`${quote}\` ${this.message}. ${this.advice}`;
  }
}

/** A refusal for size alone, which a loop may be able to explain better. */
export class Oversize extends Refusal {}

/** A refusal of something that JavaScript would run, to no purpose: it has `found` where it needs a number. */
export class Slip extends Refusal {
  readonly found: 'undefined' | 'row' | 'argument';

  constructor(problem: string, advice: string, found: Slip['found']) {
    super(problem, advice);
    this.found = found;
  }
}

export function refuse(problem: string, advice: string): never {
  throw new Refusal(problem, advice);
}

/** Runs a step, so that a refusal from it names `part`, and quotes `quote`, unless it knows better. */
export function blaming<T>(part: string | undefined, quote: string | undefined, step: () => T): T {
  try {
    return step();
  } catch (error) {
    if (error instanceof Refusal) {
      error.part ??= part;
      error.quote ??= quote;
    }
    throw error;
  }
}

export function checkSize(count: number, limit: number, what: string): void {
  if (count <= limit) return;
  throw new Oversize(
    `goes past the limit of ${limit} ${what}`,
    'Make the function smaller: turn long loops into loops of the nest, and tables into inputs.',
  );
}
