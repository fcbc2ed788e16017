// Runs in a new process, on the built package. It multiplies two square matrices in the way that its arguments name,
// and prints the seconds that this took, with the last row of the result.
const [way, size] = process.argv.slice(2);
const n = Number(size);
const [a, b] = [7, 5].map((period) => ({
  data: new Float32Array(n * n).map((_, i) => i % period),
  shape: [n, n],
}));
const spec = { inputs: { a: [a, 'i,k'], b: [b, 'k,j'] }, outputs: { c: { index: 'i,j' } } };

function plainLoops(a, b, n) {
  const c = new Float32Array(n * n);
  for (let i = 0; i < n; i++) {
    for (let j = 0; j < n; j++) {
      let sum = 0;
      for (let k = 0; k < n; k++) sum += a[i * n + k] * b[k * n + j];
      c[i * n + j] = sum;
    }
  }
  return c;
}

async function timed(work) {
  const start = performance.now();
  const result = await work();
  return { seconds: (performance.now() - start) / 1e3, result };
}

async function timesOf(count, work) {
  const runs = [];
  for (let i = 0; i < count; i++) runs.push(await timed(() => work(i)));
  return runs;
}

const ranked = (runs, share) =>
  runs.toSorted((x, y) => x.seconds - y.seconds)[Math.floor(share * (runs.length - 1))];

async function newKernelAfter(others) {
  const { compileNest } = await import('nestile');
  // Each body is new to the compiler, and each gives the product, since no element is negative.
  const runs = await timesOf(others + 30, (i) =>
    compileNest(spec, new Function('{ a, b }', `return (a < -${i + 1} ? 0 : a) * b;`)),
  );
  const { seconds, result } = ranked(runs.slice(others), 0.5);
  return { seconds, result: result.run().c.data };
}

const WAYS = {
  'plain loops': () => timed(() => plainLoops(a.data, b.data, n)),
  'import and first call': () =>
    timed(async () => (await import('nestile')).runNest(spec, ({ a, b }) => a * b).c.data),
  async 'longest later call'() {
    const { runNest } = await import('nestile');
    const runs = await timesOf(3000, () => runNest(spec, ({ a, b }) => a * b).c.data);
    return ranked(runs.slice(1), 1);
  },
  'a new kernel': () => newKernelAfter(30),
  'a later kernel': () => newKernelAfter(200),
};

const { seconds, result } = await WAYS[way]();
console.log(JSON.stringify({ seconds, lastRow: [...result.subarray(-n)] }));
