/** Calls a function of the C library for some lanes of a vector. They are few or none, so this is kept out of the way. */
import { bytesPerElement } from '../../nest/dtype.ts';
import type { Address, Value } from './code.ts';
import { inFrame } from './frame.ts';
import type { Label, Memory } from './lines.ts';
import type { Writers } from './writers.ts';

/** `args` are as in the graph. The vectors go through the frame, to a procedure that `writeLaneLoop` wrote. */
export function callByLane(
  { code, select, vectors }: Writers,
  laneLoop: Label,
  args: readonly Value[],
): Value {
  const { real } = vectors;
  const [mask, otherwise, ...operands] = args;
  const places = code.frame.lanes.map(inFrame);
  const call = (): Value[] => {
    const flags = vectors.apply('select', [mask, vectors.splat(1), vectors.splat(0)]);
    [otherwise, flags, ...operands].forEach((value, i) => vectors.store(real, places[i], value, real));
    code.effect(select.call(laneLoop));
    return [vectors.load(real, places[0], real)];
  };
  return code.branch(select.compare('ne', vectors.select.anyLane(mask), 0), call, () => [otherwise], true)[0];
}

/** For a function of one or two doubles at this address. One that takes only the first ignores the second. */
export function writeLaneLoop({ code, select, vectors }: Writers, address: number, lanes: number): void {
  const { real } = vectors;
  const bytes = bytesPerElement(real);
  const [results, flags, ...operands] = code.frame.lanes;
  const words = code.frame.words.map(inFrame);

  code.loop([code.int(0)], ([offset]) => {
    const laneOf = (vector: Memory): Address => ({
      ...inFrame(vector),
      index: select.offset(offset, vector.offset),
      offset: 0,
    });
    const isSet = vectors.apply('ne', [vectors.broadcast(real, laneOf(flags), real), vectors.splat(0)]);
    code.branch(select.compare('ne', vectors.select.anyLane(isSet), 0), () => {
      select.store(words[0], code.int(address));
      operands.forEach((operand, i) =>
        vectors.store('float64', words[1 + i], vectors.load(real, laneOf(operand), real, 1), real, 1),
      );
      code.effect(select.callC.doubles);
      vectors.store(real, laneOf(results), vectors.load('float64', words[0], real, 1), real, 1);
      return [];
    });
    const next = select.offset(offset, bytes);
    return { next: [next], again: select.compare('lt', next, lanes * bytes) };
  });
}
