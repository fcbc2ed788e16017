/** Decides how a nest runs on a GPU. Outputs with the same loops form a stage, which is normalised and run by itself. */
import type { Body } from '../../body/graph.ts';
import type { FlatNest, Operand } from '../../ir/flat-nest.ts';
import { normalise } from '../../ir/normalise.ts';
import { holdsValues, type Nest, outputsBySupport } from '../../nest/nest.ts';
import { type DeviceLimits, layOut, type OperandBuffer } from './device-layout.ts';
import { inRegisters } from '../../body/reducers/in-registers.ts';
import { PASSES_PER_SUM, planStage, type Stage, type StageOptions } from './stage.ts';

export interface GpuOptions extends StageOptions {
  /** The names of the inputs that stay on the device. */
  readonly resident?: readonly string[];
}

export function scheduleStages(nest: Nest, body: Body, options: GpuOptions, limits: DeviceLimits): Stage[] {
  return groupOutputs(nest, limits.hasWorkgroups).map((outputs) => {
    const bufferFor = ({ role, source, part }: Operand): OperandBuffer => {
      if (role !== 'result')
        return options.resident?.includes(nest.inputs[source].name) ? 'resident' : 'fresh';
      const { reduction, finish } = nest.outputs[outputs[source]];
      return part === 0 && (holdsValues(reduction) || finish) ? 'results' : 'positions';
    };
    const flat = stageNest(nest, body, outputs, Object.keys(options.tile || {}));
    const layout = layOut(flat, bufferFor, limits.bufferWords, limits.iterationsPerPass * PASSES_PER_SUM);
    return planStage({ ...layout, nest: flat, outputs, limits }, options);
  });
}

function groupOutputs(nest: Nest, sharesKernels: boolean): number[][] {
  return sharesKernels ? outputsBySupport(nest) : nest.outputs.map((_, output) => [output]);
}

/** The nest with only these outputs, as a device sees it. */
function stageNest(
  nest: Nest,
  body: Body,
  outputs: readonly number[],
  keepApart: readonly string[],
): FlatNest {
  const own = <Item>(list: readonly Item[]): Item[] => outputs.map((output) => list[output]);
  const { contributions, finishes, combines } = body;
  const flat = normalise(
    { ...nest, outputs: own(nest.outputs) },
    { ...body, contributions: own(contributions), finishes: own(finishes), combines: own(combines) },
    keepApart,
  );
  return {
    ...flat,
    operands: flat.operands.map((operand) => ({ ...operand, type: 'float32' })),
    outputs: flat.outputs.map((output) => ({ ...output, reducer: inRegisters(output.reducer) })),
  };
}
