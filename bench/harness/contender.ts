/** Contenders made from functions that run in this process. */
import type { Contender, Entrant, Trial } from './suite.ts';

/** Row-major numbers, bare or inside an array object. */
export type Result = ArrayLike<number> | { readonly data: ArrayLike<number>; readonly offset?: number };

export type Details = Pick<Contender, 'share' | 'oracle' | 'note' | 'dispose'>;

function pick(result: Result, cells: readonly number[]): number[] {
  const { data, offset = 0 } = 'data' in result ? result : { data: result };
  return cells.map((cell) => Number(data[offset + cell]));
}

export function calling(call: () => Result, details: Details = {}): Contender {
  let latest: Result = [];
  return {
    ...details,
    time(calls) {
      const start = performance.now();
      for (let i = 0; i < calls; i++) latest = call();
      return (performance.now() - start) / 1e3;
    },
    read: (cells) => pick(latest, cells),
  };
}

export function awaiting(call: () => Promise<Result>, details: Details = {}): Contender {
  let latest: Result = [];
  return {
    ...details,
    async time(calls) {
      const start = performance.now();
      for (let i = 0; i < calls; i++) latest = await call();
      return (performance.now() - start) / 1e3;
    },
    read: (cells) => pick(latest, cells),
  };
}

/** For a routine that writes to `result` and returns nothing. */
export function filling(result: Result, call: () => void, details: Details = {}): Contender {
  return calling(() => {
    call();
    return result;
  }, details);
}

/** Its note is the time from `prepare` to the end of the first call, which includes any compiling. */
export function notingFirstCall(prepare: () => () => Result): Contender {
  const start = performance.now();
  const contender = calling(prepare());
  let note: string | undefined;
  return {
    read: contender.read,
    async time(calls) {
      const seconds = await contender.time(calls);
      note ??= `first call ${(performance.now() - start).toFixed(0)} ms`;
      return seconds;
    },
    get note() {
      return note;
    },
  };
}

/** A column of another trial, which has random arrays of its own. */
export function withOwnOracle({ contenders, oracle }: Trial, column: string): Entrant {
  return async () => [(await contenders[column]?.()) ?? []].flat().map((each) => ({ oracle, ...each }));
}

/** How many of `rows` a slow contender does, so that it runs about `iterations` of the nest's `total`. */
export function slice(rows: number, total: number, iterations = 2e7): { rows: number; share: number } {
  const some = Math.min(rows, Math.ceil((rows * iterations) / total));
  return { rows: some, share: some / rows };
}
