/** Runs a nest on the backend named on the command line, and neither disposes it nor calls `process.exit`. */
import { compileNest } from '../../runtime/index.ts';

const spec = {
  inputs: { a: [Float32Array.of(1, 2), 'i'], b: [Float32Array.of(3, 4), 'i'] },
  outputs: { c: { index: 'i' } },
};
const nest = compileNest(spec, ({ a, b }) => a * b, { backend: process.argv[2], resident: ['b'] });
console.log(
  await nest.runAsync().then(
    ({ c }) => c.data.join(),
    ({ code, message }) => `${code}: ${message}`,
  ),
);
