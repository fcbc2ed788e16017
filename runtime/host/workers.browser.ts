import type * as node from './workers.ts';

/** TypeScript declares these only with the whole DOM, so here is the part in use. */
declare const Worker: new (url: string) => {
  postMessage(message: unknown): void;
  onmessage: (event: { data: unknown }) => void;
  onerror: (event: { message?: string }) => void;
};

/** A page's policy may forbid them, which shows only once one has failed to start. */
let isForbidden = false;
const urls = new Map<string, string>();

export const hasWorkers: typeof node.hasWorkers = () =>
  !isForbidden && Reflect.get(globalThis, 'crossOriginIsolated') === true && 'Worker' in globalThis;

export const maySleep: typeof node.maySleep = () => 'DedicatedWorkerGlobalScope' in globalThis;

export const startThread: typeof node.startThread = (source, { onMessage, onEnd }) => {
  if (!hasWorkers()) throw new Error('this page can have none');
  const script = `const handle = (${source})((reply) => postMessage(reply));
onmessage = ({ data }) => handle(data);`;
  const url = urls.get(source) ?? URL.createObjectURL(new Blob([script], { type: 'text/javascript' }));
  urls.set(source, url);
  const worker = new Worker(url);
  worker.onmessage = ({ data }) => onMessage(data);
  worker.onerror = ({ message }) => {
    // Only a script that has run has an error to tell of.
    isForbidden ||= !message;
    onEnd(message ?? 'it did not start');
  };
  return { post: (message) => worker.postMessage(message), hold() {}, hasEnded: () => false };
};
