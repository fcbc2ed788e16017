import ndarray from 'ndarray';
import { describe, expect, it } from 'vitest';
import { contractionOrder } from '../../kernels/einsum/order.ts';
import { stepsOf } from '../../kernels/einsum/steps.ts';
import { parseContraction } from '../../kernels/einsum/subscripts.ts';
import { einsum } from '../../kernels/index.ts';
import { NestError } from '../../runtime/index.ts';
import { product, range, sum } from '../../src/nest/lists.ts';
import { seededRandom } from '../support/random.ts';
import { describeWithData } from '../support/shared-data.ts';
import { randomEinsumCall } from './einsum-fuzz.ts';
import { naiveEinsum } from './naive-einsum.ts';
import {
  CPU_BACKENDS,
  elementsOf,
  expectClose,
  expectRefusal,
  ones,
  randomArray,
  scattered,
  tensorOf,
} from './support.ts';

/** For each of numpy's messages, the code and the words with which we name the same cause. */
const CAUSES = [
  [/at least one operand/, 'BAD_SPEC', /no operands/],
  [/(fewer|more) operands/, 'BAD_INDEX', /describe \d operands?, but einsum was given \d/],
  [/too many subscripts/, 'SHAPE_MISMATCH', /Operand 0 .* at most one for each axis/],
  [/not part of an ellipsis .* operand 0/, 'BAD_INDEX', /'\.' in operand 0 that is not part of an ellipsis/],
  [/not part of an ellipsis .* output/, 'BAD_INDEX', /'\.' in the result that is not part of an ellipsis/],
  [/must be letters/, 'BAD_INDEX', /have '[%$&]' in .* with the letters/],
  [/never appeared/, 'BAD_INDEX', /'j' in the result but in no operand/],
  [/multiple times/, 'BAD_INDEX', /'j' more than once in the result/],
  [/collapsing index/, 'SHAPE_MISMATCH', /repeats '[ib]' on axes of lengths \d and \d/],
  [/more dimensions than subscripts/, 'SHAPE_MISMATCH', /Label every axis, or add '\.\.\.'/],
];

describeWithData("numpy's and opt_einsum's cases", 'einsum.json', ({ cases, errors }) => {
  it("have numpy's shapes and the definition's values", () => {
    const random = seededRandom(1);
    // The system tests compare every case with numpy itself.
    for (const { einsum: subscripts, shapes, outShape } of cases.filter((_, i) => i % 4 === 0)) {
      const operands = shapes.map((shape) => randomArray(random, shape));
      const result = einsum(subscripts, ...operands, { backend: 'js' });
      expect(result.shape, subscripts).toEqual(outShape);
      expectClose(result, naiveEinsum(subscripts, operands), 1e-10, subscripts);
    }
  });

  it.each(errors)(
    'refuse $einsum on $shapes, with the cause',
    ({ einsum: subscripts, shapes, numpyError }) => {
      const [, code, message] = CAUSES.find(([theirs]) => theirs.test(numpyError));
      expectRefusal(() => einsum(subscripts, ...shapes.map((shape) => ones(...shape))), code, message);
    },
  );
});

describeWithData("ONNX's Einsum vectors", 'onnx/einsum.json', ({ cases }) => {
  it.each(cases)('$name', ({ attributes, inputs, outputs }) => {
    expectClose(einsum(attributes.equation, ...inputs.map(tensorOf)), tensorOf(outputs[0]), 1e-12);
  });
});

describe('einsum', () => {
  const random = seededRandom(2);

  it('gives the right answer or a NestError for random subscripts', () => {
    const outcomes = { answered: 0, refused: 0 };
    for (let seed = 0; seed < 300; seed++) {
      const { subscripts, operands } = randomEinsumCall(seededRandom(seed));
      const expected = naiveEinsum(subscripts, operands);
      const call = () => einsum(subscripts, ...operands, { backend: 'js' });
      if (expected) expectClose(call(), expected, 1e-12, `seed ${seed}`);
      else expect(call, `seed ${seed}`).toThrow(NestError);
      outcomes[expected ? 'answered' : 'refused']++;
    }
    expect(Math.min(outcomes.answered, outcomes.refused)).toBeGreaterThan(100);
  });

  it.each(CPU_BACKENDS)('reads and fills strided arrays on %s', (backend) => {
    const operands = [
      randomArray(random, [3, 9, 17]),
      randomArray(random, [17, 5]),
      randomArray(random, [1, 5, 20]),
    ];
    const into = scattered(random, ones(3, 20, 9));
    const views = operands.map((operand) => scattered(random, operand));
    expect(einsum('bij,jk,bkl->bli', ...views, { into, backend })).toBe(into);
    expectClose(into, naiveEinsum('bij,jk,bkl->bli', operands), 1e-12);
  });

  it('may overwrite an operand', () => {
    const a = ndarray(Float64Array.of(1, 2, 3, 4), [2, 2]);
    expect(elementsOf(einsum('ij,jk,kl', a, a, a, { into: a }))).toEqual([37, 54, 81, 118]);
  });

  it('takes plain numbers, which do not widen the precision', () => {
    const result = einsum(',i,->i', 2, Float32Array.of(1, 2), 3);
    expect([result.dtype, ...result.data]).toEqual(['float32', 6, 12]);
    expect(einsum('', 5).get()).toBe(5);
  });

  it('keeps intermediates in the precision of the whole', () => {
    const third = Float32Array.of(1 / 3, 1 / 3);
    const exact = third[0] * third[0];
    expect(elementsOf(einsum('i,i,j->j', third, third, Float64Array.of(1, 1)))).toEqual([
      2 * exact,
      2 * exact,
    ]);
    expect(einsum('i,i,j->', third, third, third, { into: ones() }).get()).toBe(2 * exact * (2 * third[0]));
    const bytes = Uint8Array.of(200, 200);
    expect(einsum('i,i,j->j', bytes, bytes, Float32Array.of(1, 2)).data).toEqual(
      Float32Array.of(80000, 160000),
    );
    const halves = Float64Array.of(0.5, 0.5);
    const into = new Int8Array(2);
    expect(einsum('i,i,j->j', halves, halves, [10, 20], { into })).toEqual(Int8Array.of(5, 10));
  });

  it('contracts more labels than one nest has loops', () => {
    const letters = 'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNO';
    const terms = range(40).map((i) => letters.slice(i, i + 2));
    const step = ndarray([1, 1, 1, 0], [2, 2]);
    const fibonacci = einsum(random.shuffled(terms).join() + '->aO', ...terms.map(() => step));
    expect(elementsOf(fibonacci)).toEqual([165580141, 102334155, 102334155, 63245986]);
  });

  it('gives each step the tile sizes of its own labels', () => {
    const operands = [randomArray(random, [5, 6]), randomArray(random, [6, 7]), randomArray(random, [7, 8])];
    const tiled = einsum('ij,jk,kl', ...operands, { tile: { i: 2, l: 3 }, backend: 'js' });
    expectClose(tiled, naiveEinsum('ij,jk,kl', operands), 1e-12);
    expectRefusal(() => einsum('ij,jk,kl', ...operands, { tile: { z: 2 } }), 'BAD_OPTION', /'z'/);
  });

  it.each([
    [() => einsum(ones(2), 'i'), 'BAD_INDEX', /Pass a string/],
    [() => einsum('i->i->i', ones(2)), 'BAD_INDEX', /'->' more than once/],
    [() => einsum('...i...', ones(2)), 'BAD_INDEX', /more than one ellipsis in operand 0/],
    [() => einsum('...i->i', ones(2, 2)), 'BAD_INDEX', /Add '\.\.\.' to the result/],
    [() => einsum('ij,jk', ones(2, 3), ones(4, 2)), 'SHAPE_MISMATCH', /'j' has length 4 in operand 1 but 3/],
    [() => einsum('...,...', ones(2), ones(3)), 'SHAPE_MISMATCH', /An axis under '\.\.\.' has length 3/],
    [() => einsum('i,i', ones(2), 'x'), 'BAD_ARRAY', /operand 1/i],
    [
      () => einsum('i', ones(2), { into: ones(3) }),
      'SHAPE_MISMATCH',
      /into is \[3\]. Give it the shape \[2\]/,
    ],
    [() => einsum('i', ones(2), { optimize: true }), 'BAD_OPTION', /einsum has no option 'optimize'/],
    [() => einsum(','.repeat(64), ...range(65)), 'LIMIT_EXCEEDED', /at most 64 operands/],
    [() => einsum(' '.repeat(5000), 1), 'LIMIT_EXCEEDED', /4096 characters/],
  ])('refuses mistake %#', expectRefusal);
});

describe('the order of contraction', () => {
  function iterationsOf(subscripts, shapes) {
    const contraction = parseContraction(subscripts, shapes);
    return sum(
      stepsOf(contraction, shapes).map(({ factors }) => {
        const labels = new Set(factors.flatMap(({ index }) => index.match(/[a-z]/gi) ?? []));
        return product([...labels].map((label) => contraction.lengths.get(label)));
      }),
    );
  }

  function chain(lengths) {
    const letters = 'abcdefghijklmnopqrstuvwxyz';
    const links = range(lengths.length - 1);
    return [links.map((i) => letters.slice(i, i + 2)).join(), links.map((i) => lengths.slice(i, i + 2))];
  }

  it('is the optimum for the matrix chain of Cormen, Leiserson, Rivest and Stein', () => {
    expect(iterationsOf(...chain([30, 35, 15, 5, 10, 20, 25]))).toBe(15125);
  });

  it('sums a label of one operand before multiplying', () => {
    expect(iterationsOf('ab,cd->', chain([10, 10, 10])[1])).toBe(100 + 100 + 1);
  });

  it('starts a long chain from its thin end', () => {
    expect(iterationsOf(...chain([...range(12).map(() => 50), 2]))).toBe(11 * 50 * 50 * 2);
  });

  it('is as cheap as the best of all orders', () => {
    for (let seed = 0; seed < 40; seed++) {
      const random = seededRandom(seed);
      const lengths = range(7).map(() => random.int(2, 9));
      const operands = range(random.int(3, 5)).map(() => random.int(1, 127));
      const shared = operands.reduce(
        (all, a, i) => operands.slice(0, i).reduce((m, b) => m | (a & b), all),
        0,
      );
      const result = operands.reduce((all, set) => all | set) & (~shared | random.int(0, 127));
      const volume = (set) => product(lengths.filter((_, bit) => set & (1 << bit)));
      const keep = (set, others) => set & others.reduce((all, other) => all | other, result);

      const best = (sets) => {
        const costs = sets.flatMap((a, i) =>
          sets.slice(0, i).map((b, j) => {
            const others = sets.filter((_, k) => k !== i && k !== j);
            return volume(a | b) + best([...others, keep(a | b, others)]);
          }),
        );
        return sets.length === 1 ? 0 : Math.min(...costs);
      };
      const labelsOf = (tree) => {
        const inside = [tree].flat(Infinity);
        const own = inside.reduce((all, i) => all | operands[i], 0);
        return keep(
          own,
          operands.filter((_, i) => !inside.includes(i)),
        );
      };
      const costOf = (tree) =>
        typeof tree === 'number' ? 0 : volume(labelsOf(tree[0]) | labelsOf(tree[1])) + sum(tree.map(costOf));

      const tree = contractionOrder({ operands: operands.map(BigInt), result: BigInt(result), lengths });
      expect(costOf(tree), `seed ${seed}`).toBe(best(operands));
    }
  });
});
