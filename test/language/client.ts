/** Scenarios that need a process of their own. Each prints its findings as JSON. */
import { once } from 'node:events';
import { url as inspectorUrl } from 'node:inspector';
import { pathToFileURL } from 'node:url';
import { isMainThread, parentPort, Worker } from 'node:worker_threads';
import { compileCallbacks } from '../../runtime/compile/callbacks/index.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { standardSpec } from './specs.ts';

const nest = parseSpec(standardSpec());
const scaledBy = (k) => (values) => values.a * k.gain;
const outcomeOf = (fn) => {
  const { fallback, captured } = compileCallbacks(nest, fn);
  return fallback ?? captured();
};

function memoryInUse() {
  globalThis.gc();
  globalThis.gc();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const scenarios = {
  captured: () => [outcomeOf(scaledBy({ gain: 3 })), outcomeOf((values) => values.a)],

  async worker() {
    const [outcome] = await once(new Worker(process.argv[1]), 'message');
    return outcome;
  },

  traces() {
    const before = Reflect.ownKeys(globalThis).length;
    outcomeOf(scaledBy({ gain: 3 }));
    return { newGlobals: Reflect.ownKeys(globalThis).length - before, port: inspectorUrl() ?? null };
  },

  /** The body's key and captured numbers for each callback of a module. */
  async module(path) {
    const { callbacks } = await import(pathToFileURL(path).href);
    return Object.values(callbacks).map((fn) => [compileCallbacks(nest, fn).body?.key, outcomeOf(fn)]);
  },

  /** Bytes gained in a second round of calls, after a first has filled the caches. */
  growth() {
    const round = (first) => {
      for (let i = 0; i < 500_000; i++) compileCallbacks(nest, (values) => values.a * values.b);
      for (let i = first; i < first + 400; i++) {
        compileCallbacks(nest, scaledBy({ gain: i, ballast: new Float64Array(2000) }));
        compileCallbacks(nest, new Function('values', `return values.a + ${i}; // ${'.'.repeat(4000)}`));
      }
      return memoryInUse();
    };
    const filled = round(0);
    return round(1000) - filled;
  },
};

if (isMainThread) console.log(JSON.stringify(await scenarios[process.argv[2]](process.argv[3])));
else parentPort.postMessage(scenarios.captured());
