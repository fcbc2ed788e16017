import { attention } from 'nestile/kernels';
import { blank } from '../harness/arrays.ts';
import { defaultBackend } from '../harness/backend.ts';
import { calling, notingFirstCall, type Result } from '../harness/contender.ts';
import type { Case, Contender, Suite } from '../harness/suite.ts';
import { ortAttention } from '../peers/onnx-attention.ts';
import { attentionOperands, attentionOracle, type Attention } from '../workloads/attention.ts';

/** Tokens and heads. The heads are even in number, so that a peer that gives each to one thread keeps two busy. */
// prettier-ignore
const LENGTHS = [[128, 12], [256, 12], [512, 12], [700, 12], [1024, 12], [2048, 8], [4096, 4]];
const CAUSAL_LENGTHS = LENGTHS.filter(([tokens]) => [512, 2048, 4096].includes(tokens));

function nameOf({ heads, keyHeads, queries, keys, size, causal }: Attention): string {
  const length = queries === keys ? `${keys} tokens` : `${queries} query in ${keys}`;
  return `${causal ? 'causal ' : ''}${length}, ${heads} heads of ${size}${keyHeads < heads ? ` in ${keyHeads} groups` : ''}`;
}

/** Adds to a contender's note how much the process grew in its first call, which takes all the scratch memory that it needs. */
function notingGrowth(contender: Contender): Contender {
  let mebibytes: number | undefined;
  return {
    read: contender.read,
    async time(calls) {
      const before = process.memoryUsage.rss();
      const seconds = await contender.time(calls);
      mebibytes ??= Math.max(process.memoryUsage.rss() - before, 0) / 2 ** 20;
      return seconds;
    },
    get note() {
      return `${contender.note}, +${mebibytes?.toFixed(0)} MiB`;
    },
  };
}

function attentionCase(tokens: number, heads: number, changes: Partial<Attention> = {}): Case {
  const shape = {
    heads,
    keyHeads: heads,
    queries: tokens,
    keys: tokens,
    size: 64,
    causal: false,
    ...changes,
  };
  return {
    name: nameOf(shape),
    setUp(threads) {
      const operands = attentionOperands(shape);
      const { q, k, v } = operands;
      const kernel = (causal: boolean): (() => Result) => {
        const options = { causal, into: blank(q.shape), backend: defaultBackend(), threads };
        return () => attention(q, k, v, options);
      };
      const unmasked = attentionOracle({ ...operands, causal: false });
      return {
        oracle: attentionOracle(operands),
        contenders: {
          nestile: () => notingGrowth(notingFirstCall(() => kernel(shape.causal))),
          onnxruntime: () => ortAttention(operands, threads),
          full: shape.causal ? () => calling(kernel(false), { oracle: unmasked }) : undefined,
        },
      };
    },
  };
}

const against = ['onnxruntime'];

export default {
  title: 'Attention',
  method:
    '`attention` on one sequence in f32, on the default backend, into a result made beforehand. onnxruntime shows the ' +
    'fastest of its fused operators and of the layouts that they accept, and changing the layout is not timed. Where heads ' +
    'share keys, it takes each group as one head with more queries. `full` is nestile without `causal`. The MiB are how ' +
    'much the process grew in the first call, compiling included. The scores of 4096 tokens would take 64 MiB for each head.',
  unit: 'ms',
  threads: [1, 2],
  cases: [
    ...LENGTHS.map(([tokens, heads]) => attentionCase(tokens, heads)),
    attentionCase(1024, 8, { size: 128 }),
    attentionCase(512, 12, { size: 32 }),
    attentionCase(1024, 16, { keyHeads: 4 }),
    attentionCase(4096, 12, { queries: 1 }),
    attentionCase(4096, 32, { queries: 1, keyHeads: 8, size: 128 }),
    ...CAUSAL_LENGTHS.map(([tokens, heads]) => attentionCase(tokens, heads, { causal: true })),
  ],
  comparisons: [
    { subject: 'nestile', against, chart: 'Attention vs onnxruntime' },
    {
      subject: 'nestile',
      against,
      on: { label: '128 to 4096 tokens, not causal', cases: /^\d+ tokens/ },
      target: { least: 1.3 },
    },
    { subject: 'nestile', against, on: { label: 'one query', cases: /^1 query/ } },
    { subject: 'nestile', against, on: { label: 'causal', cases: /^causal/ } },
    { subject: 'nestile', against: ['full'], target: { least: 1.7 } },
  ],
} satisfies Suite;
