/** Refuses a key that holds something other than a position, before a run writes anything. */
import { numberAt, positionOn } from './calling.ts';
import { NestError } from './errors.ts';
import { product, volume } from './lists.ts';
import { boundsOf, type Input, type Nest, type Output, reachOf, supportOf } from './nest.ts';
import { Region } from './region.ts';
import { areAllPositions, holdsOnlyPositions, isPosition } from './scan.ts';
import { spanOf, type View } from './view.ts';

/** A scan takes about this many elements in the time that following the index takes for one. */
const SCAN_ADVANTAGE = 64;

/** An axis that a key chooses from. */
interface Use {
  readonly name: string;
  readonly isOutput: boolean;
  readonly axis: number;
  readonly length: number;
}

export type Scan = typeof areAllPositions;

export function checkPositions(nest: Nest, scan: Scan = areAllPositions): void {
  if (!nest.hasKeysToCheck) return;
  const uses = strictestUses(nest);
  const bounds = boundsOf(nest);
  const checked = new Set<number>();
  // A key's own keys come first, so that the message is about the first fault in a chain.
  const check = (input: number): void => {
    if (checked.has(input)) return;
    checked.add(input);
    const key = nest.inputs[input];
    for (const axis of key.subscripts) if (axis.kind === 'lookup') check(axis.input);
    const use = uses[input];
    if (use && !passesScan(key, bounds, use.length, scan)) checkEachRead(nest, key, use);
  };
  uses.forEach((_, input) => check(input));
}

/** For each key, the shortest axis that it must stay inside. */
function strictestUses({ inputs, outputs }: Nest): Use[] {
  const uses: Use[] = [];
  const add = ({ name, subscripts }: Input | Output, isOutput: boolean, shape: readonly number[]): void =>
    subscripts.forEach((subscript, axis) => {
      if (subscript.kind === 'lookup' && shape[axis] < (uses[subscript.input]?.length ?? Infinity))
        uses[subscript.input] = { name, isOutput, axis, length: shape[axis] };
    });
  for (const input of inputs) if (typeof input.pad !== 'number') add(input, false, input.view.shape);
  for (const output of outputs) add(output, true, output.results[0].shape);
  return uses;
}

/** The quick test, of all that the key might give. It can fail because of an element that is never read. */
function passesScan(key: Input, bounds: readonly number[], length: number, scan: Scan): boolean {
  const { view, pad } = key;
  const reads = volume(bounds, supportOf(key));
  if (reads === 0) return true;
  const alongLoops = viewAlongLoops(key, bounds);
  if (!alongLoops && typeof pad === 'number' && !isPosition(pad, length)) return false;
  if (holdsOnlyPositions(view.dtype, length)) return true;
  const scanned = alongLoops && reads <= product(view.shape) ? alongLoops : view;
  const passes = (elements: View): boolean => scan(elements, length);
  if (!view.store) return product(scanned.shape) <= SCAN_ADVANTAGE * reads && passes(scanned);
  const [first, last] = spanOf(scanned);
  const isWorthIt = !scanned.shape.includes(0) && last - first < SCAN_ADVANTAGE * reads;
  return isWorthIt && view.store.everyRun?.(first, last, passes) === true;
}

/** An input's elements with an axis for each loop, if its index is all sums that stay inside. */
function viewAlongLoops(input: Input, bounds: readonly number[]): View | undefined {
  const { view, subscripts } = input;
  const shape = bounds.map(() => 1);
  const stride = bounds.map(() => 0);
  let { offset } = view;
  for (let axis = 0; axis < subscripts.length; axis++) {
    const subscript = subscripts[axis];
    if (subscript.kind !== 'affine') return undefined;
    const [least, greatest] = reachOf(subscript, bounds);
    if (least < 0 || greatest >= view.shape[axis]) return undefined;
    offset += subscript.constant * view.stride[axis];
    for (const { loop, coefficient } of subscript.terms) {
      shape[loop] = bounds[loop];
      stride[loop] += coefficient * view.stride[axis];
    }
  }
  return { data: view.data, dtype: view.dtype, shape, stride, offset };
}

/** The exact test, of what the key gives in iterations that `where` allows. */
function checkEachRead(nest: Nest, key: Input, use: Use): void {
  const support = supportOf(key);
  // An empty loop that the key does not have excuses nothing, since `finish` may still read it.
  const bounds = boundsOf(nest).map((bound) => bound || 1);
  const region = new Region(nest.where, bounds, support);
  const point = bounds.map(() => 0);
  const runs = (): boolean => region.some(point, support.length, region.order.length, () => true);
  const isFault = (): boolean => !isPosition(numberAt(nest, key, point), use.length) && runs();
  if (region.some(point, 0, support.length, isFault)) refusePosition(nest, key, point, use);
}

function refusePosition(nest: Nest, key: Input, point: readonly number[], use: Use): never {
  const { name, isOutput, axis, length } = use;
  const place = key.subscripts.map((_, keyAxis) => positionOn(nest, key, keyAxis, point));
  const isPadding = place.some((position, keyAxis) => !isPosition(position, key.view.shape[keyAxis]));
  const needed = length === 0 ? 'is empty' : `takes whole numbers from 0 to ${length - 1}`;
  const wayOut = isOutput
    ? 'give the output a larger shape'
    : 'say what lies outside: [array, index, { pad: 0 }]';
  throw new NestError(
    'OUT_OF_BOUNDS',
    `Input '${key.name}' has ${numberAt(nest, key, point)} at [${place.join(', ')}]${isPadding ? ', in its padding' : ''}, ` +
      `but axis ${axis} of ${isOutput ? 'output' : 'input'} '${name}' ${needed}. Correct the position, or ${wayOut}.`,
  );
}
