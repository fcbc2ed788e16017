import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { analyse } from '../../cli/analysis.ts';
import { renderPage } from '../../cli/page/page.ts';
import { solveTiling } from '../../src/plan/index.ts';
import { nestile, nestileJson } from '../support/cli.ts';
import { scratchFolders } from '../support/scratch.ts';

const PRODUCT = 'plan ik,kj->ij i=4096 j=8 k=4096';
const newFolder = scratchFolders();
const read = (path) => readFileSync(new URL(`../../${path}`, import.meta.url), 'utf8');

describe('nestile plan', () => {
  it('prints what solveTiling finds', async () => {
    const arrays = { A: ['i', 'k'], B: ['k', 'j'], out: ['i', 'j'] };
    const spec = { loops: { i: 4096, j: 8, k: 4096 }, arrays, M: 6144 };
    const tiling = JSON.parse(JSON.stringify(solveTiling({ ...spec, outputs: ['out'] })));
    expect(await nestileJson(`${PRODUCT} -M 6144 -P 16`)).toMatchObject({
      ...spec,
      ...tiling,
      limitingLoops: ['j'],
      split: { parts: { i: 4, j: 1, k: 4 } },
    });
  });

  it('prints what the manual shows', async () => {
    const { status, stdout, stderr } = await nestile(`${PRODUCT} -M 48KiB`);
    expect([status, stderr]).toEqual([0, '']);
    expect(read('docs/cli.md')).toContain(`-M 48KiB\n${stdout}\`\`\``);
  });

  it.each([
    ['-M 48KiB', 6144],
    ['-M 48KiB --dtype float32', 12288],
    ['-M 48K --dtype f32', 12288],
    ['-M 1m --dtype f64', 131072],
    ['-M48kb', 6144],
    ['--memory=1.5MiB', 196608],
    ['-M 100B', 12],
    ['-M 1e6', 1e6],
    ['-M 65_536', 65536],
  ])('reads %s as %i words', async (option, M) => {
    expect(await nestileJson(`plan i->i i=9 ${option}`)).toMatchObject({ M });
  });

  it('takes a line in bytes', async () => {
    const { line, tile } = await nestileJson(`${PRODUCT} -M 48KiB --line 64B`);
    expect([line, tile.k % 8]).toEqual([8, 0]);
  });

  it.each([
    ['kj,ik i=2 j=3 k=4', 'kj,ik->ij'],
    ['ii i=5', 'ii->'],
    [',é->é é=5', ',é->é'],
    ['->', '->'],
  ])('reads %s as %s', async (words, subscripts) => {
    expect(await nestileJson(`plan ${words} -M 64`)).toMatchObject({ subscripts });
  });

  it('nests the untiled loops in the order of their bounds', async () => {
    const untiled = async (bounds) => (await nestileJson(`plan ik,kj->ij ${bounds} -M 6144`)).untiledTraffic;
    expect(await untiled('i=4096 k=4096 j=8')).toBeLessThan(await untiled('i=4096 j=8 k=4096'));
  });

  it('still plans a nest whose closed form is too long', async () => {
    const letters = [...'abcdefghijklmnopqrst'];
    const { stdout } = await nestile([
      'plan',
      `${letters.join()}->`,
      ...letters.map((loop) => `${loop}=3`),
      '-M',
      '99',
    ]);
    expect(stdout).toMatch(/Closed form +too many pieces/);
    expect(stdout).toMatch(/Traffic +61 words/);
  });
});

describe('the page', () => {
  it('has the chart that the manual shows', async () => {
    const file = join(newFolder(), 'plan.html');
    await nestile([...`${PRODUCT} -M 48KiB --html`.split(' '), file]);
    const [chart] = /<svg class="chart".*?<\/svg>/s.exec(readFileSync(file, 'utf8'));
    await expect(`${chart}\n`).toMatchFileSnapshot('../../docs/planning.svg');
  });

  it('escapes names', () => {
    const name = `<b id="x">'&`;
    const question = {
      subscripts: name,
      loops: { [name]: 99 },
      arrays: { [name]: [name], out: [] },
      dtype: 'float64',
      M: 16,
      line: 1,
    };
    const page = renderPage(analyse(question, 2));
    expect(page).not.toMatch(/<b |"x"/);
    expect(page).toContain('<h1>&#60;b id=&#34;x&#34;&#62;&#39;&#38;</h1>');
  });

  it.each(['-> -M 2', 'ij,j->i i=0 j=5 -M 3', 'ii,i->i i=9e15 -M 9e15'])(
    'has only finite numbers for %s',
    async (words) => {
      const file = join(newFolder(), 'plan.html');
      expect(await nestile(['plan', ...words.split(' '), '--html', file])).toMatchObject({ status: 0 });
      expect(readFileSync(file, 'utf8')).not.toMatch(/NaN|Infinity|undefined/);
    },
  );
});

describe('every command', () => {
  it.each(['--help', '-h', 'help', 'plan --help'])('prints the usage for %s', async (line) => {
    expect(await nestile(line)).toEqual({ status: 0, stdout: expect.stringContaining('Usage'), stderr: '' });
  });

  it('has each of its options in the manual', async () => {
    for (const option of (await nestile('--help')).stdout.match(/--\w+/g))
      expect(read('docs/cli.md')).toContain(option);
  });

  it('prints the version', async () => {
    expect((await nestile('--version')).stdout).toBe(`${JSON.parse(read('package.json')).version}\n`);
  });

  it.each([
    ['', 'No command was given. Use plan, bench, run, machine or --help'],
    ['constructor', "There is no command 'constructor'"],
    ['plan', 'There are no subscripts. Write'],
    ['plan ik,kj- i=1', "the shell took '>'"],
    ['plan ik kj i=1', "Cannot use 'kj'. Give the subscripts in quotes"],
    ['plan ...i->i i=1', 'one letter for each axis'],
    ['plan i,[i]d->id i=1 d=1', 'have a lookup, but the command takes only letters'],
    ['plan ij i=1 j=1 j<=i', "'j<=i' is a condition"],
    ['plan i->j i=1', 'The output has loop j, but no input does'],
    ['plan i->ii i=1', 'The output has loop i twice'],
    [`plan ${','.repeat(26)}`, 'There are 27 inputs. Give 26 at most'],
    ['plan ij i=1', 'Loop j has no bound. Add one, such as j=1024'],
    ['plan i i=1 __proto__=2', "'__proto__=2' names no loop"],
    ['plan i i=1 i=2', 'Loop i has two bounds'],
    ['plan i i=-1', "The bound of loop i is '-1'. Give a whole number"],
    ['plan i i=1e99', "The bound of loop i is '1e99'"],
    ['plan i i=1 -M', 'Option -M has no value'],
    ['plan i i=1 --line= -M64', 'Option --line has no value'],
    ['plan i i=1 -M 48T', "Option --memory is '48T'. Give words"],
    ['plan i i=1 -M 4B', "Option --memory is '4B'"],
    ['plan i i=1 -M 1', 'M is 1. Give the words of fast memory: 2 or more'],
    ['plan i i=1 -M 8 --memory 9', 'given twice'],
    ['plan i i=1 --threads 2', "The plan command has no option '--threads'. Use --memory"],
    ['plan i i=1 --dtype f16', 'Use float32 or float64'],
    ['plan i i=1 -M 8 -P 1e9', 'Too many processors'],
    ['plan i i=1 -M 8 --html .', 'Cannot write the page'],
  ])('refuses %j in one line', async (line, message) => {
    const { status, stdout, stderr } = await nestile(line);
    expect([status, stdout]).toEqual([2, '']);
    expect(stderr).toMatch(/^nestile: .+\n$/);
    expect(stderr).toContain(message);
  });

  it('runs as a program, and exits with the status', () => {
    const options = { cwd: new URL('../..', import.meta.url), encoding: 'utf8' };
    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      ['--import', 'tsx', 'cli/main.ts', 'plan', 'i'],
      options,
    );
    expect({ status, stdout, stderr }).toEqual({
      status: 2,
      stdout: '',
      stderr: 'nestile: Loop i has no bound. Add one, such as i=1024.\n',
    });
  });
});
