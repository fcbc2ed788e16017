/** The architecture page follows one nest through the compiler. This keeps what it shows true. */
import { existsSync, readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { expect, it, vi } from 'vitest';
import { compileCallbacks } from '../../runtime/compile/callbacks/index.ts';
import { compileForCpu } from '../../runtime/compile/cpu.ts';
import { perform } from '../../runtime/host/task.ts';
import { compileNest } from '../../runtime/index.ts';
import { Binding } from '../../runtime/run/binding.ts';
import { createJob } from '../../runtime/run/job.ts';
import { printC } from '../../src/codegen/c/print.ts';
import { compileToMachineCode } from '../../src/codegen/machine/compile.ts';
import { x64 } from '../../src/codegen/x64/architecture.ts';
import { SYSTEM_V } from '../../src/codegen/x64/conventions.ts';
import { allocate } from '../../src/nest/dtype.ts';
import { parseSpec } from '../../src/nest/parse.ts';

const root = new URL('../../', import.meta.url);
const page = readFileSync(new URL('docs/architecture.md', root), 'utf8');

const array = (...shape) => ({ data: new Float32Array(shape.reduce((a, b) => a * b)), shape });
const spec = {
  inputs: { x: [array(14, 14, 256), 'h,w,c'], f: [array(256, 512), 'c,k'] },
  outputs: { y: { index: 'h,w,k', finish: (sum) => Math.max(sum, 0) } },
};
const callback = ({ x, f }) => x * f;

/** Each stage's output by name. The backend stands in for `native` on the page's machine, and runs nothing. */
function stages() {
  const backend = {
    name: 'native',
    *target() {
      return { vectorBytes: 32, registers: 16, spareRegisters: 1, dots: [] };
    },
    *load(program) {
      const { buffers, procedures } = program;
      printed['loop program'] = inspect({ buffers, procedures: procedures.map(({ name }) => name) });
      printed['jit code'] = compileToMachineCode(program, x64('avx2', SYSTEM_V), () => 0).listing();
      const launch = ({ parameters }) => {
        const { length } = program.parameters;
        const line = ({ name }, i) => `${name} ${parameters[i]} ${parameters[length + i]}`;
        printed.launch = program.parameters.map(line).join('\n');
      };
      return { source: printC(program), launch };
    },
    reaches: () => true,
    borrow: allocate,
    giveBack() {},
  };
  const options = { threads: 2, cache: { l1: 2 ** 15, l2: 2 ** 18, l3: 2 ** 23 } };
  const nest = parseSpec(spec);
  const printed = { 'webgpu code': compileNest(spec, callback, { backend: 'webgpu' }).source };
  vi.stubEnv('NESTILE_DEBUG', '1');
  const write = vi.spyOn(process.stderr, 'write').mockImplementation((text) => {
    printed[/^== nestile: (.*) ==/.exec(text)[1]] = text;
  });
  const executable = perform(compileForCpu(backend, nest, compileCallbacks(nest, callback).body, options));
  perform(executable.run(createJob(new Binding(nest), callback, [])));
  write.mockRestore();
  vi.unstubAllEnvs();
  return printed;
}

const printed = stages();
const excerpts = [...page.matchAll(/<!-- stage: (.*) -->\s+```\w*\n([^`]*)```/g)].map((match) =>
  match.slice(1),
);

it('shows every stage', () => {
  expect(new Set(excerpts.map(([stage]) => stage))).toEqual(new Set(Object.keys(printed)));
});

it.each(excerpts)('shows the real %s', (stage, excerpt) => {
  const squeezed = (text) => text.replace(/\s+/g, ' ').trim();
  let rest = squeezed(printed[stage]);
  for (const part of excerpt.split('…').map(squeezed)) {
    expect(rest).toContain(part);
    rest = rest.slice(rest.indexOf(part) + part.length);
  }
});

it('names only files that exist', () => {
  const paths = [...page.matchAll(/`((?:src|runtime|test|bench)\/[\w./-]*)`/g)].map(([, path]) => path);
  expect(paths.length).toBeGreaterThan(20);
  expect(paths.filter((path) => !existsSync(new URL(path, root)))).toEqual([]);
});
