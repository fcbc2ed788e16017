/** Reduces 1, 2, 3 by the reducer that its argument names, and prints how the backends fare in this environment. */
import { compileNest, detectMachine } from 'nestile';

const spec = { inputs: { x: [[1, 2, 3], 'i'] }, outputs: { y: { index: '', reduce: process.argv[2] } } };

function resultOn(backend) {
  try {
    return compileNest(spec, ({ x }) => x, { backend })
      .run()
      .y.get();
  } catch (error) {
    return error.code;
  }
}

const listed = detectMachine().backends.includes('native');
console.log(JSON.stringify({ listed, native: resultOn('native'), auto: resultOn('auto') }));
