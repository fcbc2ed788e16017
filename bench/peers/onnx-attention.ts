/** onnxruntime's fused attention operators, each given its operands in the layouts that it accepts. */
import ndarray from 'ndarray';
import { coordinates, tabulated, type Tensor } from '../harness/arrays.ts';
import type { Contender } from '../harness/suite.ts';
import type { AttentionOperands } from '../workloads/attention.ts';
import type { Node } from './onnx-model.ts';
import { session, type Way } from './onnxruntime.ts';

const MICROSOFT = 'com.microsoft';

const reshaped = ({ data }: Tensor, ...shape: number[]): Tensor => ndarray(data, shape);

/** A copy of `[1, heads, length, size]` as `[1, length, heads · size]`. */
function byToken({ data, shape }: Tensor): Tensor {
  const [, heads, length, size] = shape;
  return tabulated([1, length, heads * size], (cell) => {
    const row = Math.floor(cell / size);
    return data[((row % heads) * length + Math.floor(row / heads)) * size + (cell % size)];
  });
}

/** Where `byToken` puts each cell. */
function placeByToken({ shape }: Tensor): Way['place'] {
  const [, heads, , size] = shape;
  return (cell) => {
    const [, h, i, e] = coordinates(cell, shape);
    return (i * heads + h) * size + e;
  };
}

function standard(attributes: Node['attributes']): Node[] {
  return [{ op: 'Attention', opset: 23, attributes }];
}

function multiHead(heads: number): Node[] {
  return [{ op: 'MultiHeadAttention', domain: MICROSOFT, attributes: { num_heads: heads } }];
}

/** MultiHeadAttention takes its flash path only when `k` and `v` have three axes, and then it copies them by head. */
function fullWays(operands: AttentionOperands): Way[] {
  const { k, v, heads, keyHeads, queries, size } = operands;
  // Heads that share their keys pass as one head with more queries, so the keys are read once and need no repeating.
  const q = reshaped(operands.q, 1, keyHeads, (heads / keyHeads) * queries, size);
  const tokens = [q, k, v].map(byToken);
  const place = placeByToken(q);
  const batches = [q, k, v].map((x) => reshaped(x, ...x.shape.slice(1)));
  return [
    { note: 'MultiHeadAttention, flash', inputs: tokens, nodes: multiHead(keyHeads), place },
    { note: 'MultiHeadAttention, flash, heads as batch', inputs: batches, nodes: multiHead(1) },
    {
      note: 'MultiHeadAttention, keys by head',
      inputs: [tokens[0], k, v],
      nodes: multiHead(keyHeads),
      place,
    },
    { note: 'Attention', inputs: [q, k, v], nodes: standard({}) },
    {
      note: 'Attention, by token',
      inputs: tokens,
      nodes: standard({ q_num_heads: keyHeads, kv_num_heads: keyHeads }),
      place,
    },
  ];
}

/** Only GroupQueryAttention gains from the mask. MultiHeadAttention leaves its flash path, and is level with Attention. */
function causalWays({ q, k, v, heads, keyHeads, keys }: AttentionOperands): Way[] {
  const lastPosition = { data: Int32Array.of(keys - 1), shape: [1] };
  const length = { data: Int32Array.of(keys), shape: [] };
  const grouped: Node = {
    op: 'GroupQueryAttention',
    domain: MICROSOFT,
    // There are no past keys and values, and the present ones go unused.
    constants: [undefined, undefined, lastPosition, length],
    spareResults: 2,
    attributes: { num_heads: heads, kv_num_heads: keyHeads },
  };
  return [
    {
      note: 'GroupQueryAttention, flash',
      inputs: [q, k, v].map(byToken),
      nodes: [grouped],
      place: placeByToken(q),
    },
    { note: 'Attention', inputs: [q, k, v], nodes: standard({ is_causal: 1 }) },
  ];
}

export function ortAttention(operands: AttentionOperands, threads: number): Promise<Contender[]> {
  const ways = operands.causal ? causalWays(operands) : fullWays(operands);
  return Promise.all(ways.map((way) => session(way, operands.q.size, threads)));
}
