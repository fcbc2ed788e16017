/**
 * The jit's AVX-512 code, run by Bochs, for machines that lack it. A launch is written to the emulated disk, and its
 * results come back through the emulator's debugger. There is a forbidden page on each side of every buffer.
 */
import { execFileSync, spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, readSync, truncateSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { compileToMachineCode } from '../../../src/codegen/machine/compile.ts';
import { x64 } from '../../../src/codegen/x64/architecture.ts';
import { SYSTEM_V } from '../../../src/codegen/x64/conventions.ts';
import { roundUp } from '../../../src/nest/lists.ts';
import { bytesOf, copyingBackend, placeInPages } from '../../support/copying-backend.ts';

const [SECTOR, PAGE, MiB] = [512, 4096, 2 ** 20];
/** The monitor, then its stack, then the arena. */
const LAYOUT = { IMAGE: MiB, ARENA: 8 * MiB, MEMORY: 256 * MiB };
/** Of 16 heads and 63 sectors. */
const CYLINDERS = 512;

/** Gives the addresses of the monitor's symbols. musl's functions, unlike glibc's, need no system under them. */
function buildMachine(folder) {
  const run = (program, ...args) => execFileSync(program, args, { cwd: folder, encoding: 'utf8' });
  const flags = [
    ...Object.entries(LAYOUT).map(([name, value]) => `-D${name}=${value}`),
    '-O1',
    '-static',
    '-nostdlib',
  ];
  const build = (name, file, address, ...args) => {
    writeFileSync(
      join(folder, 'script'),
      `SECTIONS { . = ${address}; .text : { *(.text.start) *(.text*) } }`,
    );
    const linking = '-Wl,-T,script,--build-id=none,--no-warn-rwx-segments,-z,noexecstack';
    run('gcc', ...flags, linking, '-o', `${name}.elf`, join(import.meta.dirname, file), ...args);
    run('objcopy', '-O', 'binary', '-R', '.note.*', `${name}.elf`, name);
  };
  build('disk', 'boot.S', 0x7c00);
  truncateSync(join(folder, 'disk'), CYLINDERS * 16 * 63 * SECTOR);
  build('monitor', 'monitor.c', LAYOUT.IMAGE, '-fno-stack-protector', '/usr/lib/x86_64-linux-musl/libc.a');
  const symbols = run('nm', 'monitor.elf')
    .trim()
    .split('\n')
    .map((row) => row.split(' '));
  return Object.fromEntries(symbols.map(([address, , name]) => [name, Number.parseInt(address, 16)]));
}

const CONFIGURATION = `
cpu: model=tigerlake, reset_on_triple_fault=0
megs: ${LAYOUT.MEMORY / MiB}
romimage: file=/usr/share/bochs/BIOS-bochs-latest, options=fastboot
optramimage1: file=monitor, address=${LAYOUT.IMAGE}
ata0-master: type=disk, path=disk, cylinders=${CYLINDERS}, heads=16, spt=63
boot: disk
display_library: term
sound: driver=dummy
magic_break: enabled=1
log: log
panic: action=fatal
`;

/** Gives a function that has the debugger obey one command, and blocks until it has. */
function startDebugger(folder) {
  writeFileSync(join(folder, 'bochsrc'), CONFIGURATION);
  execFileSync('mkfifo', ['commands', 'replies'], { cwd: folder });
  const command = 'exec bochs-bin -q -f bochsrc < commands > replies 2>&1';
  const bochs = spawn('sh', ['-c', command], {
    cwd: folder,
    stdio: 'ignore',
    env: { ...process.env, TERM: 'vt100' },
  });
  const [commands, replies] = [
    openSync(join(folder, 'commands'), 'w'),
    openSync(join(folder, 'replies'), 'r'),
  ];
  const buffer = Buffer.alloc(PAGE);

  function obey(line) {
    if (line) writeSync(commands, `${line}\n`);
    let reply = '';
    while (!/<bochs:\d+> $/.test(reply)) {
      const length = readSync(replies, buffer);
      reply += buffer.toString('latin1', 0, length);
      if (length === 0) throw new Error(`The emulator stopped: ${reply}`);
    }
    if (line === 'continue' && !reply.includes('Magic breakpoint'))
      throw new Error(`The emulator stopped: ${reply}`);
  }
  obey();
  obey('continue');
  return {
    obey,
    stop: () => (bochs.kill('SIGKILL'), [commands, replies].forEach((file) => closeSync(file))),
  };
}

/**
 * Bochs rounds a tie to binary16 away from 0, where a processor rounds it to even. So this rounds first, by adding a
 * number whose last place is the result's. AVX2's tests, on a real processor, check the instruction's own rounding.
 */
function withEvenTies(architecture) {
  function selectVectors(code, precision) {
    const [select, { apply }] = [precision, 'f32'].map((each) => architecture.selectVectors(code, each));
    const bits = (word) => code.constant(Array(16).fill(word));
    const powerOfTwo = (exponent) => bits((127 + exponent) << 23);
    function rounded(value) {
      const power = apply('greater', [apply('bitAnd', [value, bits(0x7f800000)]), powerOfTwo(-14)]);
      const large = apply('mul', [apply('lesser', [power, powerOfTwo(16)]), powerOfTwo(13)]);
      const magnitude = apply('sub', [apply('add', [apply('abs', [value]), large]), large]);
      return apply('bitOr', [magnitude, apply('bitAnd', [value, bits(0x80000000)])]);
    }
    const store = (type, at, value, lanes) =>
      select.store(type, at, type === 'binary16' ? rounded(value) : value, lanes);
    return { ...select, store };
  }
  return { ...architecture, selectVectors };
}

/** `backendFor` may be told to alter the architecture, to use fewer extensions, and to try fewer placements of the buffers. */
export function startEmulator(folder) {
  const symbols = buildMachine(folder);
  const { obey, stop } = startDebugger(folder);
  const disk = openSync(join(folder, 'disk'), 'r+');

  function run(code, parameterCount, { buffers, calls, parameters }, alignments, placement) {
    let end = PAGE;
    const forbidden = [];
    const put = (data, alignment = 64) => {
      const { room, start } = placeInPages(data.byteLength, alignment, placement, PAGE);
      const offset = end + PAGE + start;
      writeSync(disk, bytesOf(data), 0, data.byteLength, SECTOR + offset);
      forbidden.push(LAYOUT.ARENA + end);
      end += PAGE + room;
      return LAYOUT.ARENA + offset;
    };
    const addresses = buffers.map((data, i) => put(data, alignments[i]));
    const dataEnd = end;
    const table = put(BigUint64Array.from(addresses, BigInt));
    const fields = [put(code.bytes) + code.entry, calls, put(parameters), 8 * parameterCount, table];
    const header = [roundUp(end, SECTOR) / SECTOR, ...fields, forbidden.length, ...forbidden];
    writeSync(disk, BigUint64Array.from(header, BigInt), 0, 8 * header.length, SECTOR);

    obey('continue');
    obey(`writemem "results" ${LAYOUT.ARENA} ${dataEnd}`);
    const results = readFileSync(join(folder, 'results'));
    return addresses.map((address, i) =>
      results.subarray(address - LAYOUT.ARENA).subarray(0, buffers[i].byteLength),
    );
  }

  function backendFor({
    alter = (architecture) => architecture,
    extensions = ['vnni', 'vpopcntdq'],
    placements = ['before', 'after'],
  } = {}) {
    const architecture = alter(withEvenTies(x64('avx512', SYSTEM_V, extensions)));
    function compile(program) {
      const code = compileToMachineCode(program, architecture, (name) => symbols[name]);
      return { source: code.listing(), run: (...args) => run(code, program.parameters.length, ...args) };
    }
    const target = { vectorBytes: 64, registers: 32, spareRegisters: 1, dots: architecture.dots };
    return copyingBackend({ name: 'jit', target, placements, compile });
  }
  return { backendFor, stop: () => (stop(), closeSync(disk)) };
}
