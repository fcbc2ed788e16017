/** Writes a nest's plain JavaScript loops as a person would: the result's loops, then the reduced ones. */
import {
  INPUT_NAMES,
  reducedLoops,
  viewOf,
  type Bounds,
  type Elements,
  type Input,
  type Nest,
  type Reducer,
} from './description.ts';

/** Statements for the start of a cell, for each `value`, and for the cell's end. */
type Fold = readonly [start: string, step: string, store: string];

const STORE = 'out[cell++] = acc;';

const FOLDS: Record<Reducer, (nest: Nest) => Fold> = {
  none: () => ['', 'out[cell++] = value;', ''],
  sum: () => ['let acc = 0;', 'acc += value;', STORE],
  min: () => ['let acc = Infinity;', 'if (value < acc) acc = value;', STORE],
  max: () => ['let acc = -Infinity;', 'if (value > acc) acc = value;', STORE],
  argmin: (nest) => [
    'let least = Infinity, acc = 0;',
    `if (value < least) { least = value; acc = ${reducedLoops(nest)[0]}; }`,
    STORE,
  ],
  logsumexp: () => [
    'let most = -Infinity, acc = 0;',
    `if (value > most) { acc = acc * Math.exp(most - value) + 1; most = value; }
     else acc += Math.exp(value - most);`,
    'out[cell++] = most + Math.log(acc);',
  ],
  smallest: ({ k = 1 }) => [
    `let worst = Infinity, position = 0;
     for (let to = cell; to < cell + ${k}; to++) out[to] = Infinity;`,
    `if (value < worst) {
       let to = cell + ${k - 1};
       for (; to > cell && out[to - 1] > value; to--) { out[to] = out[to - 1]; indices[to] = indices[to - 1]; }
       out[to] = value; indices[to] = position; worst = out[cell + ${k - 1}];
     }
     position++;`,
    `cell += ${k};`,
  ],
};

/** Declares an input's position for each loop in `order`, from that of the loop outside it, and then reads it. */
function cursor(
  input: Input,
  i: number,
  bounds: Bounds,
  order: readonly string[],
): { moves: string[]; read: string } {
  const { shape, stride, offset, index } = viewOf(input, bounds);
  const steps: Record<string, number> = {};
  const inside: string[] = [];
  let origin = offset;
  for (const [axis, { loop, window }] of input.axes.entries()) {
    steps[loop] = stride[axis] * (window?.stride ?? 1);
    if (window === undefined) continue;
    steps[window.loop] = stride[axis];
    if (!input.pad) continue;
    origin -= stride[axis] * (bounds[window.loop] >> 1);
    inside.push(`${index[axis]} >= 0`, `${index[axis]} < ${shape[axis]}`);
  }
  let position = String(origin);
  const moves = order.map((loop) => {
    if (!steps[loop]) return '';
    // A negative factor would give −0, and V8 would then count in doubles.
    const moved = `${position} ${steps[loop] < 0 ? '-' : '+'} ${loop} * ${Math.abs(steps[loop])}`;
    position = `${loop}${i}`;
    return `const ${position} = ${moved};`;
  });
  const element = `data${i}[${position}]`;
  const value = inside.length > 0 ? `${inside.join(' && ')} ? ${element} : 0` : element;
  return { moves, read: `const ${INPUT_NAMES[i]} = ${value};` };
}

interface Part {
  /** Loops that stay at the positions which the call gives. */
  readonly fixed?: readonly string[];
  /** Stops once `out` is full. */
  readonly stops?: boolean;
}

export function plainLoops(
  nest: Nest,
  data: readonly Elements[],
  out: Elements,
  { fixed = [], stops }: Part = {},
): (at?: readonly number[]) => void {
  const order = [...nest.output, ...reducedLoops(nest)];
  const cursors = nest.inputs.map((input, i) => cursor(input, i, nest.bounds, order));
  const around = (inside: string, loop: string): string => {
    const head = fixed.includes(loop)
      ? `const ${loop} = at[${fixed.indexOf(loop)}];`
      : `for (let ${loop} = 0; ${loop} < ${nest.bounds[loop]}; ${loop}++)`;
    return `${head} {\n${cursors.map(({ moves }) => moves[order.indexOf(loop)]).join(' ')}\n${inside}\n}`;
  };
  const [start, step, store] = FOLDS[nest.reducer](nest);
  const iteration = [...cursors.map(({ read }) => read), `const value = ${nest.body};`, step].join('\n');
  const stop = stops ? `if (cell === ${out.length}) return;` : '';
  const cell = [start, reducedLoops(nest).reduceRight(around, iteration), store, stop].join('\n');
  const source = `
    const [${data.map((_, i) => `data${i}`).join()}] = data;
    return (at) => {
      let cell = 0;
      ${nest.output.reduceRight(around, cell)}
    };`;
  const indices = new Int32Array(nest.reducer === 'smallest' ? out.length : 0);
  return new Function('data', 'out', 'indices', source)(data, out, indices);
}
