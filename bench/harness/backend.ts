/** The backend that the suites measure, and timing it beside `native`, where a C compiler makes the same kernels. */
import { type BackendName, detectMachine } from 'nestile';
import { Absent, type Case, type Entrant, type Suite } from './suite.ts';
import { pairedRounds } from './timing.ts';
import { subjectsOf } from './verdicts.ts';

let backend: BackendName | undefined;
let timesAsked = 0;

/** The one that `auto` ends on. Naming it keeps a short run from being timed on a backend that `auto` starts with. */
export function defaultBackend(): BackendName {
  timesAsked++;
  return (backend ??= detectMachine().backends[0]);
}

const onNative = (column: string): string => `${column} on native`;

/** The suite with those of its subjects that use the default backend, each compared with itself on `native`. */
export function besideNative(suite: Suite): Suite {
  const subjects = subjectsOf(suite).filter((subject) => !/\b(wasm|js)\b/.test(subject));
  const paired = (each: Case): Case => ({
    ...each,
    setUp(threads) {
      const { oracle, contenders } = each.setUp(threads);
      const columns = subjects.flatMap((subject) => [
        [subject, contenders[subject]],
        [onNative(subject), contenders[subject] && withNative(contenders[subject])],
      ]);
      return { oracle, contenders: Object.fromEntries(columns) };
    },
  });
  const target = { mean: 0.97, least: 0.85 };
  return {
    ...suite,
    cases: suite.cases.map(paired),
    comparisons: subjects.map((subject) => ({ subject, against: [onNative(subject)], target })),
    limits: [],
    // A first call counts as a round, and the second column's would find the memory that the first one's has warmed.
    async measure(contenders, _, effort) {
      const warmCalls: number[] = [];
      for (const contender of contenders)
        warmCalls.push(Math.min(await contender.time(1), await contender.time(1)));
      return (suite.measure ?? pairedRounds)(contenders, warmCalls, effort);
    },
  };
}

/** A contender may ask for the backend when it is made, or in each call. */
function withNative(entrant: Entrant): Entrant {
  return async () => {
    const before = timesAsked;
    const contenders = [await whileNative(entrant)].flat().map((contender) => ({
      ...contender,
      time: (calls: number) => whileNative(() => contender.time(calls)),
    }));
    await contenders[0].time(1);
    if (timesAsked === before) throw new Absent('This column chooses its own backend.');
    return contenders;
  };
}

async function whileNative<Result>(work: () => Result): Promise<Awaited<Result>> {
  const before = backend;
  backend = 'native';
  try {
    return await work();
  } finally {
    backend = before;
  }
}
