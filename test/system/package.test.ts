/** The package as a user gets it: packed or cloned, and installed outside the checkout. */
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { buildSync } from 'esbuild';
import { afterAll, beforeAll, describe, expect, inject, it } from 'vitest';
import { samplesOf } from '../support/samples.ts';
import { installInto, ROOT, run, tool } from './support/programs.ts';

const scratch = mkdtempSync(join(tmpdir(), 'nestile-package-'));
const tarball = inject('tarball');

const JOB = `
async function main() {
  const n = 300;
  const ones = { data: new Float32Array(n * n).fill(1), shape: [n, n] };
  const weight = Number('2');
  const spec = { inputs: { a: [ones, 'i,k'], b: [ones, 'k,j'] }, outputs: { c: { index: 'i,j' } } };
  const nest = nestile.compileNest(spec, ({ a, b }) => weight * a * b, { threads: 2 });
  const { exponent } = plan.solveTiling({ loops: { i: 999, j: 999, k: 999 }, arrays: { C: ['i', 'j'], A: ['i', 'k'], B: ['k', 'j'] }, M: 100 });
  console.log(nest.backend, nest.run().c.get(7, 299), (await nest.runAsync()).c.get(299, 7), kernels.matmul(ones, ones).get(1, 2), exponent);
}
main();`;
const answer = (backend) => `${backend} 600 600 300 1.5\n`;

/** Its file is long enough to be given a thread. */
const FILES_JOB = `
async function main() {
  const n = 1200;
  io.writeNpy('a.npy', { data: new Float32Array(n * n).fill(2), shape: [n, n] });
  const [a, options] = [io.openNpy('a.npy'), { memory: 2 ** 20 }];
  const sums = (path) => ({ inputs: { a: [a, 'i,k'] }, outputs: { y: { index: 'i', into: io.createNpy(path, [n]) } } });
  nestile.runNest(sums('sync.npy'), ({ a }) => a, options);
  await nestile.runNestAsync(sums('async.npy'), ({ a }) => 2 * a, options);
  kernels.matmul(a, a.pick(0), { ...options, into: io.createNpy('kernel.npy', [n], 'float32') });
  const world = mpi.connect();
  world.runNest(sums('world.npy'), ({ a }) => 3 * a, options);
  const { y } = world.runNest({ inputs: { a: [world.fromRoot([1, 2]), 'i'] }, outputs: { y: { index: '' } } }, ({ a }) => a);
  console.log(...['sync', 'async', 'kernel', 'world'].map((name) => io.readNpy(name + '.npy').get(n - 1)), world.size, world.gather(y).get());
  try {
    io.openNpy('missing.npy');
  } catch (error) {
    console.log(error instanceof nestile.NestError);
  }
}
main();`;
const FILES_ANSWER = '2400 4800 4800 7200 1 3\ntrue\n';

/** Writes a program as both kinds of module. It has `nestile` and each of `entries` under its own name. */
function writeJob(path, entries, job) {
  const names = [['nestile', 'nestile'], ...entries.map((entry) => [entry, `nestile/${entry}`])];
  writeFileSync(
    `${path}.mjs`,
    names.map(([as, from]) => `import * as ${as} from '${from}';`).join('\n') + job,
  );
  writeFileSync(
    `${path}.cjs`,
    names.map(([as, from]) => `const ${as} = require('${from}');`).join('\n') + job,
  );
}

function project(name, ...install) {
  const folder = installInto(join(scratch, name), ...install);
  writeJob(join(folder, 'job'), ['kernels', 'plan'], JOB);
  writeJob(join(folder, 'files'), ['kernels', 'io', 'mpi'], FILES_JOB);
  return folder;
}

function expectItWorks(folder, backend) {
  expect(run(folder, 'node', ['job.mjs'])).toBe(answer(backend));
  expect(run(folder, 'node', ['job.cjs'])).toBe(answer(backend));
  expect(run(folder, 'node', ['job.mjs'], { CC: 'false' })).toBe(answer(backend));
  expect(run(folder, 'node', ['job.mjs'], { CC: 'false', NESTILE_MAX_ISA: 'none' })).toBe(answer('wasm'));
  const command = join(folder, 'node_modules/.bin/nestile');
  expect(
    JSON.parse(run(folder, command, ['plan', 'ik,kj->ij', 'i=999', 'j=999', 'k=999', '-M', '100', '--json']))
      .exponent,
  ).toBe(1.5);
  expect(run(folder, command, ['machine'])).toMatch(/wasm/);
}

function typeCheck(
  folder,
  files,
  flags = ['--types', 'node', '--typeRoots', join(ROOT, 'node_modules/@types')],
) {
  const common = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2023'];
  run(folder, tool('tsc'), [...common, ...flags, ...files]);
}

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

describe('the tarball', () => {
  let folder;
  beforeAll(() => void (folder = project('tarball', tarball, '--ignore-scripts')));

  it('works without install scripts', () => expectItWorks(folder, 'jit'));

  it('works without its optional dependency', () => {
    const bare = project('bare', tarball, '--omit=optional');
    expect(existsSync(join(bare, 'node_modules/koffi'))).toBe(false);
    expectItWorks(bare, 'wasm');
    expect(run(bare, 'node', ['files.mjs'])).toBe(FILES_ANSWER);
  });

  it.each(['files.mjs', 'files.cjs', '--conditions=module files.mjs'])(
    'runs nests over files, alone and as a world of one: node %s',
    (command) => expect(run(folder, 'node', command.split(' '))).toBe(FILES_ANSWER),
  );

  it.each([
    ['esm', 'mjs', undefined],
    ['cjs', 'cjs', undefined],
    // With conditions of its own, esbuild takes the build for Node.
    ['cjs', 'cjs', ['custom']],
  ])(
    'works bundled as %s, beside its dependencies and away from them (%#)',
    (format, extension, conditions) => {
      const [beside, away] = [folder, scratch].map((place) => join(place, `bundle.${extension}`));
      const bundle = (job) =>
        buildSync({
          entryPoints: [join(folder, job)],
          bundle: true,
          minify: true,
          platform: 'node',
          format,
          conditions,
          outfile: beside,
          logLevel: 'error',
        });
      bundle('files.mjs');
      expect(run(folder, 'node', [beside])).toBe(FILES_ANSWER);
      bundle('job.mjs');
      cpSync(beside, away);
      expect(run(folder, 'node', [beside])).toBe(answer('jit'));
      expect(run(scratch, 'node', [away])).toBe(answer('wasm'));
    },
  );

  describe('under Node', () => {
    beforeAll(() => cpSync(join(ROOT, 'test/system/loading.cjs'), join(folder, 'loading.cjs')));
    const outcomeOf = (scenario) =>
      JSON.parse(run(folder, 'sh', ['-c', `ulimit -n 200 && exec node loading.cjs ${scenario}`]));

    it('loads each part when a call first needs it', () =>
      expect(outcomeOf('parts')).toEqual({
        import: ['core', 'nest'],
        tiny: ['acorn', 'js', 'planner'],
        large: [process.arch, 'javascript-lp-solver', 'jit', 'koffi', 'machine'].sort(),
        threads: ['pool'],
        wasm: ['wasm'],
        explain: ['reports'],
        native: ['native'],
        webgpu: ['gpu'],
      }));

    it('gives import and require the same things, and only the public ones', async () => {
      const found = outcomeOf('exports');
      for (const [entry, path] of [
        ['nestile', 'runtime'],
        ['nestile/kernels', 'kernels'],
        ['nestile/plan', 'src/plan'],
        ['nestile/io', 'runtime/io'],
        ['nestile/mpi', 'runtime/mpi'],
      ])
        expect(found[entry].sort()).toEqual(Object.keys(await import(join(ROOT, path, 'index.ts'))).sort());
    });

    it("compiles the kernels' own callbacks", () => expect(outcomeOf('kernels')).toEqual([4, 2, 4, 0, 0, 0]));

    it('loads its parts in a process that has run out of descriptors', () =>
      expect(outcomeOf('noDescriptors')).toEqual(['wasm', 100, true]));

    it('works where add-ons are forbidden', () =>
      expect(run(folder, 'node', ['--no-addons', 'job.mjs'])).toBe(answer('wasm')));

    it('works as the ES modules that bundlers are given', () =>
      expect(run(folder, 'node', ['--conditions=module', 'job.mjs'])).toBe(answer('jit')));
  });

  it('passes publint and attw', () => {
    expect(run(ROOT, tool('publint'), ['run', tarball, '--strict'])).not.toMatch(/Errors|Warnings/);
    expect(run(ROOT, tool('attw'), [tarball, '--format', 'ascii'])).toMatch(/No problems found/);
  });

  it("infers types from the spec, with neither Node's types nor the DOM's, as either kind of module", () => {
    const bare = ['--lib', 'es2023', '--module', 'node16', '--declaration'];
    const source = readFileSync(join(ROOT, 'test/system/types.ts'), 'utf8');
    for (const file of ['types.mts', 'types.cts']) writeFileSync(join(folder, file), source);
    typeCheck(folder, ['types.mts', 'types.cts'], bare);
    writeFileSync(join(folder, 'wrong.ts'), source.replaceAll('@ts-expect-error', ''));
    expect(() => typeCheck(folder, ['wrong.ts'], bare)).toThrow(/Property 'bb' does not exist/);
  });

  const pages = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];
  const samples = pages.filter((page) => page.endsWith('.md')).flatMap(samplesOf);

  // The GPU page's needs an adapter, which Chromium has.
  it.each(samples.filter(({ file }) => !file.includes('gpu')))(
    'runs the sample $file, which prints what its comments say',
    ({ file, code, promised }) => {
      writeFileSync(join(folder, file), code);
      expect(run(folder, tool('tsx'), [file]).split('\n')).toEqual(expect.arrayContaining(promised));
    },
  );

  it('type-checks the samples', () => {
    expect(samples.length).toBeGreaterThan(10);
    for (const { file, code } of samples) writeFileSync(join(folder, file), code);
    typeCheck(
      folder,
      samples.map(({ file }) => file),
    );
  });
});

it('works from a git URL', () => {
  const repository = join(scratch, 'repository');
  for (const file of run(ROOT, 'git', ['ls-files', '--cached', '--others', '--exclude-standard'])
    .trim()
    .split('\n')) {
    mkdirSync(dirname(join(repository, file)), { recursive: true });
    cpSync(join(ROOT, file), join(repository, file));
  }
  const git = (...args) =>
    run(repository, 'git', ['-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args]);
  git('init');
  git('add', '.');
  git('commit', '-m', 'Snapshot');
  expectItWorks(project('git', `git+file://${repository}`), 'jit');
});
