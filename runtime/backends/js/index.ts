/** The `js` backend: the loop program with one lane, calling the user's functions as they are. */
import type { Program } from '../../../src/ir/program.ts';
import { allocate, type Data } from '../../../src/nest/dtype.ts';
import { CODECS } from '../../../src/nest/half.ts';
import type { Callback, Nest } from '../../../src/nest/nest.ts';
import type { Target } from '../../../src/schedule/cpu/target.ts';
import { functionFrom, nextTurn } from '../../host/engine.ts';
import type { Task } from '../../host/task.ts';
import type { Backend, Kernel, Launch } from '../backend.ts';
import { HostFunctions } from './host-functions.ts';
import { hostPrinter, nameDeclarations, namesOf } from './host.ts';
import { printJs } from '../../../src/codegen/js/print.ts';

const TARGET: Target = { vectorBytes: 0, registers: 15, spareRegisters: 0, dots: [] };
/** How long an asynchronous run may hold the event loop. */
const TURN_MS = 2;

type JsEntry = (
  parameters: Float64Array,
  callback: Callback,
  host: HostFunctions,
  ...buffers: Data[]
) => void;

let turnStart = 0;
/** An asynchronous run has many launches, which share their buffers and what is known of the functions. */
const hosts = new WeakMap<Launch['buffers'], HostFunctions>();

export const jsBackend: Backend = {
  name: 'js',
  *target() {
    return TARGET;
  },
  load,
  reaches: () => true,
  borrow: allocate,
  giveBack: () => {},
};

function* load(program: Program, nest: Nest): Task<Kernel> {
  const source = printJs(program, nameDeclarations(nest), hostPrinter(nest));
  const entry = functionFrom(['names', 'codecs'], source)(namesOf(nest), CODECS) as JsEntry;
  return kernelOf(source, entry, program.parameters.length);
}

/** Apart from `load`, so that a cached kernel cannot keep a nest's arrays alive. */
function kernelOf(source: string, entry: JsEntry, parameterCount: number): Kernel {
  function launch({ buffers, calls, parameters, nest, callback }: Launch): void {
    const host = hosts.get(buffers) ?? new HostFunctions(nest, callback);
    for (let call = 0; call < calls; call++)
      entry(call === 0 ? parameters : parameters.subarray(call * parameterCount), callback, host, ...buffers);
    host.releaseRows();
  }
  return {
    source,
    launch,
    async launchAsync(given) {
      if (performance.now() - turnStart > TURN_MS) {
        await nextTurn();
        turnStart = performance.now();
      }
      if (!hosts.has(given.buffers)) hosts.set(given.buffers, new HostFunctions(given.nest, given.callback));
      launch(given);
    },
  };
}
