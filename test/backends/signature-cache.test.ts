import { expect, it } from 'vitest';
import { layoutSignature } from '../../runtime/compile/layout-signature.ts';
import { parseSpec } from '../../src/nest/parse.ts';
import { SignatureCache } from '../../src/nest/signature-cache.ts';

it('tells apart signatures that hash alike', () => {
  const cache = new SignatureCache(16);
  // A hash sees neither a string's characters nor a number's high bits.
  const twins = [['ab'], ['ba'], [2], [2 + 2 ** 32]];
  twins.forEach((signature, i) => cache.obtain(signature, () => i));
  expect(twins.map((signature) => cache.obtain([...signature], () => -1))).toEqual([0, 1, 2, 3]);
});

it('gives one signature to each layout, and the same again', () => {
  const data = new Float32Array(64);
  const signatureOf = ({ view, index = 'i,j', pad, output, options = {} }) => {
    const inputs = { a: [{ data, shape: [4, 4], ...view }, index, { pad }] };
    const spec = { inputs, outputs: { y: { index: 'i', ...output } }, loops: { i: 4, j: 4 } };
    return layoutSignature(parseSpec(spec), options, 'source');
  };
  const layouts = [
    {},
    ...[0, -0, NaN].map((pad) => ({ pad })),
    ...['j,i', 'i,:', 'i,0', 'i,1', 'i,3-j'].map((index) => ({ index })),
    { view: { stride: [8, 1] } },
    { view: { data: new Int8Array(16) } },
    { output: { index: 'j' } },
    { output: { dtype: 'int32' } },
    ...['max', { largest: 1 }, { largest: 2 }].map((reduce) => ({ output: { reduce } })),
    { output: { into: new Float32Array(4) } },
    { output: { into: new Float32Array(4), accumulate: true } },
    ...[{ threads: 1 }, { M: 64 }, { tile: false }].map((options) => ({ options })),
  ];
  const cache = new SignatureCache(64);
  const found = () => layouts.map((layout, i) => cache.obtain(signatureOf(layout), () => ({ i })));
  const first = found();
  expect(first.map(({ i }) => i)).toEqual([...layouts.keys()]);
  found().forEach((entry, i) => expect(entry).toBe(first[i]));
});
