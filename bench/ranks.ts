/** `npm run bench:ranks`: measures `nestile/mpi`, and prints Markdown. */
import { spawnSync } from 'node:child_process';
import { parseArgs } from 'node:util';
import { command } from './harness/command.ts';
import { OPEN_MPI } from './harness/mpirun.ts';
import { type Settings, withFolder } from './ranks/launch.ts';
import { linkSection } from './ranks/link.ts';
import { modelSection } from './ranks/model.ts';
import { speedSection } from './ranks/speed.ts';
import { trafficSection } from './ranks/traffic.ts';
import { hardware } from './report/sections.ts';

const USAGE = `Usage: npm run bench:ranks -- [section]... [--quick]

  traffic   the bytes that ranks receive, beside the planner's words
  speed     two ranks beside one, and beside ScaLAPACK's pdgemm
  link      the planner's split beside a split by rows, on a slow link; needs root, or sudo with no password
  model     the planner's words for 1,024 ranks
  --quick   tiny sizes, which show only that it works

The default is every section. All but model need Linux and Debian's openmpi-bin.`;

/** Each gives its paragraphs. */
const SECTIONS = new Map<string, (settings: Settings) => Promise<string[]>>([
  ['traffic', trafficSection],
  ['speed', speedSection],
  ['link', linkSection],
  ['model', modelSection],
]);

const OPTIONS = {
  quick: { type: 'boolean', default: false },
  help: { type: 'boolean', default: false },
} as const;

function openMpiVersion(): string {
  const { status, stdout } = spawnSync(OPEN_MPI[0], ['--version'], { encoding: 'utf8' });
  if (status !== 0) throw new Error(`${OPEN_MPI[0]} does not run. Run \`apt install openmpi-bin\`.`);
  return `Open MPI ${/\d[\d.]*/.exec(stdout)?.[0]}`;
}

await command(async () => {
  const { values, positionals } = parseArgs({ options: OPTIONS, allowPositionals: true });
  if (values.help) return console.log(USAGE);
  const names = positionals.length > 0 ? positionals : [...SECTIONS.keys()];
  const sections = names.map((name) => {
    const section = SECTIONS.get(name);
    if (section) return section;
    throw new Error(`There is no section "${name}". Choose from ${[...SECTIONS.keys()].join(', ')}.`);
  });

  const needsMpi = names.some((name) => name !== 'model');
  const setting = [hardware(), `Node ${process.versions.node}`, ...(needsMpi ? [openMpiVersion()] : [])];
  const words = process.argv.slice(2);
  const line = ['npm run bench:ranks', ...(words.length > 0 ? ['--', ...words] : [])].join(' ');
  console.log(`From \`${line}\` on ${new Date().toISOString().slice(0, 10)}: ${setting.join('; ')}.`);
  console.log(
    '\nArrays are float64, and sampled cells of each result are checked against plain loops. A product i × j × k sums over k, ' +
      'and the split i/2 cuts loop i in two.',
  );
  await withFolder(async (folder) => {
    for (const section of sections)
      console.log(`\n${(await section({ quick: values.quick, folder })).join('\n\n')}`);
  });
});
