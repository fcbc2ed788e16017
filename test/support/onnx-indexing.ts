/** ONNX's indexing and integer operators, each as one nest. */

const TYPES = {
  float32: Float32Array,
  int8: Int8Array,
  uint8: Uint8Array,
  int32: Int32Array,
  int64: Int32Array,
};
const REDUCERS = { add: 'sum', mul: 'product', min: 'min', max: 'max' };

const same = ({ x }) => x;
const dequantised = ({ x, w, xZero, wZero }) => (x - xZero) * (w - wZero);
const loopsOf = ({ shape }, prefix) => shape.map((_, axis) => `${prefix}${axis}`);
const boundsOf = (loops, shape) => Object.fromEntries(loops.map((loop, axis) => [loop, shape[axis]]));

/** One for the whole tensor, or one for each position of a loop. */
const zeroPoint = (array, loop) => (array?.data.length > 1 ? [array, loop] : (array?.data[0] ?? 0));

/** Each makes `[spec, fn]` from the operator's inputs and attributes, and the shape of its result. */
const OPERATORS = {
  Gather([x, ids], { axis }) {
    const [loops, chosen] = [loopsOf(x, 'i'), loopsOf(ids, 't')];
    const inputs = { x: [x, loops.with(axis, '[ids]').join()], ids: [ids, chosen.join()] };
    return [{ inputs, outputs: { y: { index: loops.toSpliced(axis, 1, ...chosen).join() } } }, same];
  },
  GatherElements([x, ids], { axis }) {
    const loops = loopsOf(x, 'i');
    const inputs = { x: [x, loops.with(axis, '[ids]').join()], ids: [ids, loops.join()] };
    return [{ inputs, outputs: { y: { index: loops.join() } } }, same];
  },
  ScatterElements([into, ids, x], { axis, reduction }) {
    const loops = loopsOf(x, 'i');
    const y = {
      index: loops.with(axis, '[ids]').join(),
      reduce: REDUCERS[reduction],
      into,
      accumulate: true,
    };
    return [{ inputs: { x: [x, loops.join()], ids: [ids, loops.join()] }, outputs: { y } }, same];
  },
  Pad([x, pads], { mode }, shape) {
    const loops = loopsOf(x, 'i');
    const index = loops.map((loop, axis) => `${loop}-${pads.data[axis]}`).join();
    const inputs = { x: [x, index, { pad: mode }] };
    return [{ inputs, outputs: { y: { index: loops.join() } }, loops: boundsOf(loops, shape) }, same];
  },
  Trilu([x, diagonal], { upper = 1 }) {
    const index = [...loopsOf(x, 'n').slice(2), 'i', 'j'].join();
    const where = `j ${upper ? '>=' : '<='} i + ${diagonal?.data[0] ?? 0}`;
    return [{ inputs: { x: [x, index] }, outputs: { y: { index } }, where }, same];
  },
  MatMulInteger([x, w, xZero, wZero]) {
    const inputs = {
      x: [x, 'i,k'],
      w: [w, 'k,j'],
      xZero: zeroPoint(xZero, 'i'),
      wZero: zeroPoint(wZero, 'j'),
    };
    return [{ inputs, outputs: { y: { index: 'i,j', dtype: 'int32' } } }, dequantised];
  },
  ConvInteger([x, w, xZero, wZero], { pads = [0, 0] }, shape) {
    const zero = zeroPoint(xZero);
    const inputs = {
      x: [x, `n,c,h+r-${pads[0]},v+s-${pads[1]}`, { pad: zero }],
      w: [w, 'k,c,r,s'],
      xZero: zero,
      wZero: zeroPoint(wZero, 'k'),
    };
    return [{ inputs, outputs: { y: { index: 'n,k,h,v', shape, dtype: 'int32' } } }, dequantised];
  },
};

/** `[spec, fn]` for a case of `onnx/indexing.json`, over fresh arrays. Its output is `y`. */
export function nestOfCase({ op, attributes, inputs, outputs }) {
  const arrays = inputs.map(({ dtype, shape, data }) => ({ data: TYPES[dtype].from(data), shape }));
  return OPERATORS[op](arrays, attributes, outputs[0].shape);
}
