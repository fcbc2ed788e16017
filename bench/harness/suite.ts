/** What a suite declares. Every file in `bench/suites` has a `Suite` as its default export. */
import type { Oracle } from './check.ts';

export type Awaitable<T> = T | Promise<T>;

/** A rate divides a case's `work` by the time of a call. The other two show the time itself. */
export type Unit = 'GFLOP/s' | 'GB/s' | 'µs' | 'ms';

export interface Suite {
  readonly title: string;
  /** What is run and how, in a few sentences. */
  readonly method: string;
  readonly unit: Unit;
  /** The thread counts that the report measures. With none, the report leaves the suite out. */
  readonly threads: readonly number[];
  /** Variables that must be set when the process starts. */
  readonly env?: Readonly<Record<string, string>>;
  /** Always runs on the built package: under tsx, loading modules and making closures cost more. */
  readonly built?: boolean;
  readonly cases: readonly Case[];
  readonly comparisons: readonly Comparison[];
  readonly limits?: readonly Limit[];
  /** Lists the cases by the ratio of the first comparison, least first. */
  readonly worstFirst?: boolean;
  /** In place of `fastestRounds`. */
  readonly measure?: Measure;
}

export interface Case {
  readonly name: string;
  /** Operations or bytes in one call, for a unit that is a rate. */
  readonly work?: number;
  /** How many times the case counts in a mean: a network repeats some layers. */
  readonly weight?: number;
  /** Makes the arrays, which live only while the case runs. */
  setUp(threads: number): Trial;
}

export interface Trial {
  readonly oracle: Oracle;
  /** By column. A column that has several ways to do the work shows its fastest. */
  readonly contenders: Readonly<Record<string, Entrant | undefined>>;
}

/** Throws `Absent` if it needs something that is not installed. */
export type Entrant = () => Awaitable<Contender | readonly Contender[]>;

export interface Contender {
  /** Makes this many calls, and gives the seconds they took. */
  time(calls: number): Awaitable<number>;
  /** These cells of the latest result, counted in row-major order. */
  read(cells: readonly number[]): Awaitable<readonly number[]>;
  /** For one too slow to do all the work: the fraction that it does, from the start of the result. */
  readonly share?: number;
  /** For one that computes something else than the trial does. */
  readonly oracle?: Oracle;
  /** Which way of doing the work this is: a tile, a loop order, a routine. */
  readonly note?: string;
  dispose?(): Awaitable<void>;
}

export interface Effort {
  readonly rounds: number;
  readonly roundSeconds: number;
  /** A contender that has had this long, and `leastRounds`, sits out the remaining rounds. */
  readonly contenderSeconds: number;
  readonly leastRounds: number;
}

/** Gives the seconds for one call of each contender. `firstCalls` holds the time that each one's first took. */
export type Measure = (
  contenders: readonly Contender[],
  firstCalls: readonly number[],
  effort: Effort,
) => Promise<number[]>;

/** How many times faster `subject` is than the fastest of `against`, case by case. */
export interface Comparison {
  readonly subject: string;
  readonly against: readonly string[];
  /** Narrows it to some cases, and says which. */
  readonly on?: { readonly label: string; readonly cases: RegExp };
  /** What the geometric mean and each ratio should reach. With `share`, that part of the ratios is enough. */
  readonly target?: { readonly mean?: number; readonly least?: number; readonly share?: number };
  /** Its label in the chart. Without one it is not drawn. */
  readonly chart?: string;
}

/** A time, in the suite's unit, that a contender should stay under in every case. */
export interface Limit {
  readonly subject: string;
  readonly under: number;
  /** The cases that it applies to, if not all. */
  readonly on?: RegExp;
}

/** A peer or tool that is not installed. The message says how to install it. */
export class Absent extends Error {}
