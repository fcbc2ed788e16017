/** Tries the backend named on the command line twice, and prints what happened. With `starve`, first without descriptors. */
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { GPU_BACKENDS } from '../../runtime/backends/gpu/index.ts';
import { detectMachine } from '../../runtime/index.ts';

const [backend, starve] = process.argv.slice(2);

async function attempt() {
  const { backends, unavailable } = detectMachine();
  const opened = await GPU_BACKENDS[backend].open().then(
    ({ name }) => name,
    ({ code, message }) => `${code}: ${message}`,
  );
  return { listed: backends.includes(backend), unavailable: unavailable[backend], opened };
}

const held = [];
try {
  while (starve) held.push(openSync(devNull, 'r'));
} catch {
  // Every descriptor is now in use.
}
const first = await attempt();
held.forEach((descriptor) => closeSync(descriptor));
console.log(JSON.stringify({ first, second: await attempt(), loaded: globalThis.loaded ?? [] }));
