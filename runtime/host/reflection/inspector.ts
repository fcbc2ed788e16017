/**
 * Reads the scopes that a function closes over, which JavaScript itself cannot do. V8's inspector can: it is
 * asked in process and synchronously, and no port is opened.
 */
import type { Runtime, Session } from 'node:inspector';
import { types } from 'node:util';
import { runInThisContext } from 'node:vm';
import { builtIn } from '../modules.ts';
import { attempt } from '../failures.ts';

/** A snapshot of one scope's variables. The `object` of the global scope, or of a `with`, is the real one. */
export interface ScopeSnapshot {
  readonly description: string;
  readonly object: object;
}

/** Values cross between this module and the inspector through a tray that both can reach. */
interface InspectorConnection {
  readonly session: Session;
  readonly tray: { item?: unknown };
  readonly trayId: string | undefined;
}

const GROUP = 'nestile';
/** A global for the length of one request. */
const TRAY = '__nestileTray';
const MOST_PARAMETERS = 16;

/** Null once connecting has failed. */
let connection: InspectorConnection | null | undefined;

export function isProxy(value: unknown): boolean {
  return types.isProxy(value);
}

export function hasInspector(): boolean {
  if (connection === undefined) connection = connect();
  return connection !== null;
}

/** Innermost first, where `hasInspector`. A string says why there are none, and completes "reads a value that ...". */
export function scopesOf(fn: object): ArrayLike<ScopeSnapshot> | string {
  if (!isSafeToDescribe(fn))
    return 'cannot be inspected without running a getter on a property of its function';
  return attempt(() => fetchScopes(fn)) ?? 'the inspector did not show';
}

function connect(): InspectorConnection | null {
  // The inspector evaluates in the main context, which under Jest is not the one that this module runs in.
  const mainGlobal: object = runInThisContext('globalThis');
  try {
    // A Node built without the inspector throws on loading the module.
    const inspector = builtIn('node:inspector');
    const session = new inspector.Session();
    session.connect();
    const tray = Object.create(null);
    Object.defineProperty(mainGlobal, TRAY, { value: tray, configurable: true });
    const { result } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', {
      expression: TRAY,
      silent: true,
    });
    return { session, tray, trayId: result.objectId };
  } catch {
    return null;
  } finally {
    Reflect.deleteProperty(mainGlobal, TRAY);
  }
}

function fetchScopes(fn: object): ArrayLike<ScopeSnapshot> | undefined {
  return withRemote(fn, (objectId, { session, tray }) => {
    const { internalProperties } = post<Runtime.GetPropertiesReturnType>(session, 'Runtime.getProperties', {
      objectId,
      ownProperties: true,
    });
    const scopes = internalProperties?.find(({ name }) => name === '[[Scopes]]')?.value;
    if (!scopes) return undefined;
    onTray('function (scopes) { this.item = scopes; }', [{ objectId: scopes.objectId }]);
    return tray.item as ArrayLike<ScopeSnapshot>;
  });
}

/**
 * Functions that read some of `fn`'s free names from then on, at no cost, where `scopesOf` copies every variable in
 * sight. The condition of a breakpoint makes them, so `fn` is called: it must be pure. `global` is its global object.
 */
export function readersOf(
  fn: object,
  names: readonly string[],
  global: object,
): (() => unknown)[] | undefined {
  const tray: { readers?: (() => unknown)[] } = {};
  const condition = `(${TRAY}.readers ??= [${names.map((name) => `() => ${name}`)}], false)`;
  // It can be destructured, and it stops the call at its first use after the breakpoint.
  const argument: object = new Proxy(tray, {
    get() {
      if (tray.readers) throw new Error('The call has done its job.');
      return argument;
    },
  });
  attempt(() =>
    withRemote(fn, (objectId, { session }) => {
      try {
        Object.defineProperty(global, TRAY, { value: tray, configurable: true });
        post(session, 'Debugger.enable', {});
        post(session, 'Debugger.setBreakpointOnFunctionCall', { objectId, condition });
        Reflect.apply(fn as () => unknown, argument, Array(MOST_PARAMETERS).fill(argument));
      } finally {
        Reflect.deleteProperty(global, TRAY);
        post(session, 'Debugger.disable', {});
      }
    }),
  );
  return tray.readers;
}

/** Runs `use` while the inspector has an id for `fn`. */
function withRemote<Result>(
  fn: object,
  use: (objectId: string | undefined, connection: InspectorConnection) => Result,
): Result {
  const { session, tray } = connection as InspectorConnection;
  try {
    tray.item = fn;
    return use(onTray('function () { return this.item; }', []).objectId, connection as InspectorConnection);
  } finally {
    tray.item = undefined;
    post(session, 'Runtime.releaseObjectGroup', { objectGroup: GROUP });
  }
}

function onTray(functionDeclaration: string, args: Runtime.CallArgument[]): Runtime.RemoteObject {
  const { session, trayId } = connection as InspectorConnection;
  const parameters = {
    objectId: trayId,
    functionDeclaration,
    arguments: args,
    objectGroup: GROUP,
    silent: true,
  };
  return post<Runtime.CallFunctionOnReturnType>(session, 'Runtime.callFunctionOn', parameters).result;
}

/** A session on the thread's own inspector answers before `post` returns. */
function post<Reply>(session: Session, method: string, parameters: object): Reply {
  let answer: { error: Error | null; reply: unknown } | undefined;
  session.post(method, parameters, (error, reply) => void (answer = { error, reply }));
  if (!answer || answer.error) throw answer?.error ?? new Error(`The inspector did not answer ${method}.`);
  return answer.reply as Reply;
}

/**
 * The inspector describes each of a function's own properties, and its prototype. For an object that means
 * reading `splice` and `length` to see if it is like an array, and for an error its `stack`.
 */
function isSafeToDescribe(fn: object): boolean {
  const values = Reflect.ownKeys(fn)
    .filter((key) => key !== 'arguments' && key !== 'caller')
    .map((key): unknown => Object.getOwnPropertyDescriptor(fn, key)?.value);
  return [...values, Object.getPrototypeOf(fn)].every((value) => typeof value !== 'object' || isInert(value));
}

function isInert(object: object | null): boolean {
  for (let link = object; link; link = Object.getPrototypeOf(link)) {
    if (
      types.isProxy(link) ||
      types.isNativeError(link) ||
      (Object.hasOwn(link, 'splice') && link !== Array.prototype)
    )
      return false;
  }
  return true;
}
