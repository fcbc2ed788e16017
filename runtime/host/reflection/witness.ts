/**
 * Proves, with no inspector, that a name such as `Math` in a function's source means the global. For the length of a
 * few calls the global is a stand-in that behaves as the real one. If the function itself touches the stand-in, nothing
 * shadows the name. A shadow may touch it too, but only from a deeper frame.
 */
import { noteGlobal } from './realms.ts';

/** That `name` is the global in the source of `fn`, which mentions it `depth` of its own calls deep, or deeper. */
export interface Claim {
  readonly fn: object;
  readonly name: string;
  readonly depth: number;
}

type AnyFunction = (...args: unknown[]) => unknown;

/** How this engine shows a watched call, in the stack that a stand-in reads. */
interface StackLayout {
  /** The place of the frame that touched the stand-in. */
  readonly top: number;
  /** The line of the frame that made the call. */
  readonly caller: string;
  readonly hasTailCalls: boolean;
}

/** Reading a stack takes microseconds, and a loop may touch a global millions of times. */
const MOST_STACKS = 1000;
/** The most frames that this file and the engine add to a function's own. */
const OTHER_FRAMES = 5;
const LABEL = 'nestile_watched';
const MOST_REDEFINITIONS = 100;

let redefinitions = 0;
/** A layout holds until a program installs another formatter of stacks. */
let known: { formatter: unknown; layout: StackLayout | undefined } | undefined;

export class Witness {
  #open: readonly Claim[];
  #stacksRead = 0;
  /** The real global behind each stand-in. */
  readonly #originals = new Map<unknown, unknown>();
  /** The function whose source is running. */
  #owner: object | undefined;
  #layout: StackLayout | undefined;

  constructor(claims: readonly Claim[]) {
    this.#open = claims;
  }

  get isDone(): boolean {
    return this.#open.length === 0 || this.#stacksRead >= MOST_STACKS;
  }

  /** Runs `calls` with the stand-ins in place, and notes each claim that they show to be true. */
  watch(calls: () => void): void {
    const originals = new Map(this.#open.map(({ name }) => [name, Reflect.get(globalThis, name) as object]));
    const frames = OTHER_FRAMES + Math.max(2, ...this.#open.map(({ depth }) => depth));
    const limit = Error.stackTraceLimit;
    try {
      Reflect.set(Error, 'stackTraceLimit', frames);
      const formatter: unknown = Error.prepareStackTrace;
      if (!known || known.formatter !== formatter) known = { formatter, layout: this.#findLayout() };
      this.#layout = known.layout;
      if (!this.#layout) return;
      for (const [name, original] of originals) {
        const standIn = standInFor(original, () => this.#judgeOf(name));
        this.#originals.set(standIn, original);
        Reflect.set(globalThis, name, standIn);
      }
      calls();
    } finally {
      for (const [name, original] of originals) restore(name, original);
      Reflect.set(Error, 'stackTraceLimit', limit);
    }
  }

  /** `fn`, as a part of the source of `owner`. A function that it is given counts as a part of its caller's. */
  watched(fn: object, owner: object = fn): AnyFunction {
    return (...args) => this.#call(fn, owner, args);
  }

  #call(fn: object, owner: object, args: readonly unknown[]): unknown {
    const caller = this.#owner;
    // A stand-in that is passed on says nothing of what its name means there.
    const given = args.map(
      (arg) => this.#originals.get(arg) ?? (typeof arg === 'function' ? this.watched(arg, caller) : arg),
    );
    const isLabelled = this.#layout?.hasTailCalls && !Object.hasOwn(fn, 'displayName');
    this.#owner = owner;
    try {
      if (isLabelled) Reflect.set(fn, 'displayName', LABEL);
      return (fn as AnyFunction)(...given);
    } finally {
      if (isLabelled) Reflect.deleteProperty(fn, 'displayName');
      this.#owner = caller;
    }
  }

  /** Nothing, if a touch of this global can prove nothing now. */
  #judgeOf(name: string): ((stack: readonly string[]) => void) | undefined {
    const claim = this.#open.find((open) => open.fn === this.#owner && open.name === name);
    if (!claim || this.isDone) return undefined;
    this.#stacksRead++;
    // A formatter of stacks may use the global too.
    this.#owner = undefined;
    return (stack) => {
      this.#owner = claim.fn;
      if (!isOwnTouch(stack, claim, this.#layout as StackLayout)) return;
      noteGlobal(claim.fn, name, globalThis);
      this.#open = this.#open.filter((open) => open !== claim);
    };
  }

  /** Engines write stacks in their own ways, so three known functions show how. */
  #findLayout(): StackLayout | undefined {
    const stacks: (readonly string[])[] = [];
    const control = standInFor({ field: 0 }, () => (stack) => stacks.push(stack));
    const touch = (): number => control.field;
    for (const fn of [touch, () => control.field + 1, () => touch()]) this.watched(fn)();
    const [one, other, throughCall] = stacks;
    const top = one.findIndex((line, i) => line !== other[i]);
    const caller = one[top + 1];
    if (top < 0 || !caller || caller !== other[top + 1]) return undefined;
    return { top, caller, hasTailCalls: throughCall[top + 1] === caller };
  }
}

/**
 * V8 treats a global as a constant until it is assigned to, and tight loops that use it are slower afterwards. Defining it
 * anew undoes that, but deoptimises those loops each time, which a program that keeps making functions cannot afford.
 */
function restore(name: string, original: object): void {
  Reflect.set(globalThis, name, original);
  const descriptor = Object.getOwnPropertyDescriptor(globalThis, name);
  if (redefinitions++ < MOST_REDEFINITIONS && descriptor && Reflect.deleteProperty(globalThis, name))
    Object.defineProperty(globalThis, name, descriptor);
}

function standInFor<Original extends object>(
  original: Original,
  onTouch: () => ((stack: readonly string[]) => void) | undefined,
): Original {
  const notice = (): void => onTouch()?.(String(new Error().stack).split('\n'));
  return new Proxy(original, {
    get: (_, key) => (notice(), Reflect.get(original, key)),
    apply: (_, self, args) => (notice(), Reflect.apply(original as AnyFunction, self, args)),
  });
}

function isOwnTouch(
  stack: readonly string[],
  claim: Claim,
  { top, caller, hasTailCalls }: StackLayout,
): boolean {
  const depth = stack.indexOf(caller) - top;
  // In JavaScriptCore a function that is called last takes over its caller's frame, so only the label can tell.
  return hasTailCalls ? depth === 1 && stack[top].includes(LABEL) : depth >= 1 && depth <= claim.depth;
}
