/** Calls JavaScript's own scalar functions for the lanes of a vector. */
import type { LibraryFunction } from '../../body/graph.ts';
import { range } from '../../nest/lists.ts';
import { call, type Code, type FunctionCode, get, type ModuleCode, set, when } from './code.ts';
import type { Dialect } from './dialect.ts';

function argumentsOf(name: LibraryFunction): string[] {
  return name === 'atan2' || name === 'pow' || name === 'fmod' ? ['x', 'y'] : ['x'];
}

export function libraryImport(name: LibraryFunction): ModuleCode['imports'][number] {
  const parameters = new Map(argumentsOf(name).map((argument) => [argument, 'f64'] as const));
  return { from: name === 'fmod' ? 'host' : 'Math', name, parameters, result: 'f64' };
}

/** Takes the operands of a `library` node. It is a function of its own so that hot loops stay short. */
export function libraryFunction(name: LibraryFunction, { real, reals, lanes }: Dialect): FunctionCode {
  const [widen, narrow]: Code[] = real === 'f32' ? ['f64.promote_f32', 'f32.demote_f64'] : [[], []];
  const inLane = (lane: number): Code => {
    const extract = (vector: string): Code => [
      get(vector),
      { op: `${reals}.extract_lane`, value: lane },
      widen,
    ];
    const value = [argumentsOf(name).map(extract), call(name), narrow];
    return when(
      [get('mask'), { op: 'i32x4.extract_lane', value: (lane * 4) / lanes }],
      [get('result'), value, { op: `${reals}.replace_lane`, value: lane }, set('result')],
    );
  };
  return {
    name: `${name}.lanes`,
    parameters: new Map(['mask', 'result', ...argumentsOf(name)].map((vector) => [vector, 'v128'])),
    result: 'v128',
    locals: new Map(),
    body: [range(lanes).map(inLane), get('result')],
  };
}

/** A `library` node, which costs one branch when its mask is empty. `result` is a spare v128 local. */
export function libraryCall(name: LibraryFunction, args: readonly Code[], result: string): Code {
  const [mask, otherwise] = args;
  const called = [args, call(`${name}.lanes`), set(result)];
  return [when([mask, 'v128.any_true'], called, [otherwise, set(result)]), get(result)];
}
