/**
 * Reads the scopes that a function closes over, which JavaScript itself cannot do. V8's inspector can: it is
 * asked in process and synchronously, and no port is opened.
 */
import type { Runtime, Session } from 'node:inspector';
import { types } from 'node:util';
import { runInThisContext } from 'node:vm';
import { builtIn } from '../modules.ts';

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

/** Null once connecting has failed. */
let connection: InspectorConnection | null | undefined;

let inspections = 0;

/** How often the inspector has been asked. Each time costs far more than a small nest does. */
export function inspectionCount(): number {
  return inspections;
}

/** Innermost first. A string says why there are none, and completes "reads a value that ...". */
export function scopesOf(fn: object): ArrayLike<ScopeSnapshot> | string {
  inspections++;
  if (connection === undefined) connection = connect();
  const unavailable = "only Node's inspector can see, and this process has none";
  if (!connection) return unavailable;
  if (!isSafeToDescribe(fn))
    return 'cannot be inspected without running a getter on a property of its function';
  try {
    return fetchScopes(connection, fn) ?? unavailable;
  } catch {
    return unavailable;
  }
}

function connect(): InspectorConnection | null {
  // The inspector evaluates in the main context, which under Jest is not the one that this module runs in.
  const mainGlobal: object = runInThisContext('globalThis');
  const name = '__nestileTray';
  try {
    // A Node built without the inspector throws on loading the module.
    const inspector = builtIn('node:inspector');
    const session = new inspector.Session();
    session.connect();
    const tray = Object.create(null);
    Object.defineProperty(mainGlobal, name, { value: tray, configurable: true });
    const { result } = post<Runtime.EvaluateReturnType>(session, 'Runtime.evaluate', {
      expression: name,
      silent: true,
    });
    return { session, tray, trayId: result.objectId };
  } catch {
    return null;
  } finally {
    Reflect.deleteProperty(mainGlobal, name);
  }
}

function fetchScopes(
  { session, tray, trayId }: InspectorConnection,
  fn: object,
): ArrayLike<ScopeSnapshot> | undefined {
  const onTray = (functionDeclaration: string, args: Runtime.CallArgument[]): Runtime.RemoteObject => {
    const parameters = {
      objectId: trayId,
      functionDeclaration,
      arguments: args,
      objectGroup: GROUP,
      silent: true,
    };
    return post<Runtime.CallFunctionOnReturnType>(session, 'Runtime.callFunctionOn', parameters).result;
  };
  try {
    tray.item = fn;
    const { objectId } = onTray('function () { return this.item; }', []);
    const { internalProperties } = post<Runtime.GetPropertiesReturnType>(session, 'Runtime.getProperties', {
      objectId,
      ownProperties: true,
    });
    const scopes = internalProperties?.find(({ name }) => name === '[[Scopes]]')?.value;
    if (!scopes) return undefined;
    onTray('function (scopes) { this.item = scopes; }', [{ objectId: scopes.objectId }]);
    return tray.item as ArrayLike<ScopeSnapshot>;
  } finally {
    tray.item = undefined;
    post(session, 'Runtime.releaseObjectGroup', { objectGroup: GROUP });
  }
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
